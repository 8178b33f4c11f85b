// Shows what the console makes of a data file, and lets each column's channel and unit be chosen.

import { Figure } from "./charts.js";
import { decimal, element, fieldsOf, request, write } from "./forms.js";

const SENT_BYTES = 2 ** 21; // of a text file: enough to see, and quick to send again after each choice
const ORIGINS = {
  guessed: "Check what each column was taken for; what the file does not say is in yellow. Nothing is stored until you upload.",
  remembered: "These columns are set as they were for the last file with the same headers.",
  sheet: "These columns are set as the sheet gives them.",
};
const part = (name) => document.getElementById(`preview-${name}`);
const sentence = (text) => text.replace(/^[a-z]+ /, (start) => start[0].toUpperCase() + start.slice(1));
const keyOf = (field) => field.dataset.key.split(".").pop();

function span(seconds) {
  const [unit, size] = [["days", 86400], ["h", 3600], ["min", 60]].find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

function understood({ rows, whole, span_s, started }) {
  const count = `${rows.toLocaleString("en")} ${span_s === null ? "hand " : ""}reading${rows === 1 ? "" : "s"}`;
  const from = started ? `, from ${new Date(started.slice(0, 19)).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "short" })}` : "";
  return `${whole ? "It holds" : "Its first part holds"} ${count}${span_s === null ? "" : ` over ${span(span_s)}`}${from}.`;
}

function list(label, options, value, onchange) {
  const select = element("select", { ariaLabel: label, onchange }, ...options.map(([key, words]) => new Option(words, key)));
  select.value = value ?? "";
  return select;
}

export class UploadPreview {
  #card = document.getElementById("preview");
  #input = document.getElementById("data-file");
  #choices = JSON.parse(this.#card.dataset.choices);
  #options = fieldsOf(this.#card);
  #stated = {}; // [columns] and file.ignore, from a sheet that was loaded
  #uses = null; // by column, once the operator has changed one
  #seen = null;
  #turn = 0;
  #pending = null;

  // `sheetNow` gives the form's sheet as it stands.
  constructor(form, sheetNow) {
    this.sheetNow = sheetNow;
    this.#input.addEventListener("change", () => this.#begin());
    form.addEventListener("change", ({ target }) => {
      const key = target.closest(".field")?.dataset.key ?? "";
      if (key === "sheet.file.worksheet") this.#uses = null;
      if (/^sheet\.(file\.|conditions\.|test\.method|apparatus\.manometer_fluid)/.test(key)) this.refresh();
    });
    part("more").addEventListener("click", () => {
      part("more").ariaPressed = part("more").ariaPressed !== "true";
      this.#show();
    });
  }

  get file() {
    return this.#input.files[0];
  }

  // Takes out of a sheet what the preview shows in its place.
  take(sheet) {
    this.#stated = { columns: sheet.columns, ignore: sheet.file?.ignore };
    delete sheet.columns;
    delete sheet.file?.ignore;
    [this.#uses, this.#seen] = [null, null];
  }

  addTo(sheet) {
    const { columns, ignore } = this.#seen ? { ...this.#seen.tables.file, columns: this.#seen.tables.columns } : this.#stated;
    if (Object.keys(columns ?? {}).length) sheet.columns = columns;
    if (ignore) sheet.file = { ...sheet.file, ignore };
    if (this.#seen?.tables.file.kind) sheet.file = { kind: this.#seen.tables.file.kind, ...sheet.file };
  }

  // Throws unless the file is understood, with nothing left in doubt.
  async ready() {
    this.#checkSize();
    await this.#pending;
    if (!this.#seen?.asks.length && !this.#seen?.problem) return;
    this.#card.scrollIntoView();
    throw new Error(part("verdict").textContent);
  }

  // The test is stored by now, so a failure here must not look like the upload's.
  async remember(sheet) {
    if (this.#seen?.headers_key) await request(`/api/uploads/mappings/${this.#seen.headers_key}`, "PUT", { sheet }).catch(() => null);
  }

  refresh() {
    if (this.file) this.#pending = this.#ask(++this.#turn);
  }

  #begin() {
    if (this.#seen) for (const field of this.#options) write(field, undefined); // they were of the last file
    [this.#uses, this.#seen] = [null, null];
    this.#card.hidden = !this.file;
    this.refresh();
  }

  #checkSize() {
    const { limitMb } = this.#input.dataset;
    if (this.file.size > limitMb * 2 ** 20) throw new Error(`the file is over the limit of ${limitMb} MB`);
  }

  async #ask(turn) {
    this.#card.ariaBusy = true;
    try {
      this.#checkSize();
      const most = Math.min(SENT_BYTES, this.#input.dataset.limitMb * 2 ** 19);
      const partial = this.file.size > most && (await this.file.slice(0, 2).text()) !== "PK";
      const sheet = this.sheetNow();
      const body = new FormData();
      body.set("data", partial ? this.file.slice(0, most) : this.file, this.file.name);
      body.set("sheet", JSON.stringify({ ...sheet, columns: this.#stated.columns, file: { ...sheet.file, ignore: this.#stated.ignore } }));
      body.set("chosen", JSON.stringify({ uses: this.#uses?.filter(Boolean) }));
      body.set("partial", partial);
      const seen = await request("/api/uploads/preview", "POST", body);
      if (turn !== this.#turn) return await this.#pending;
      this.#seen = seen;
      if (seen.origin === "remembered") {
        for (const field of this.#options) write(field, seen.tables.file[keyOf(field)]);
      }
      const method = document.getElementById("method");
      if (seen.method && method.value !== seen.method) Object.assign(method, { value: seen.method }).dispatchEvent(new Event("change"));
      this.#show();
    } catch (error) {
      if (turn !== this.#turn) return await this.#pending;
      this.#seen = null;
      for (const name of ["columns", "charts", "notes", "origin"]) part(name).replaceChildren();
      this.#tell(error.message, "error");
    }
    this.#card.ariaBusy = null;
  }

  #tell(words, tone = "") {
    Object.assign(part("verdict"), { textContent: sentence(words) }).dataset.tone = tone;
  }

  #show() {
    const seen = this.#seen;
    if (!seen) return;
    const more = part("more").ariaPressed === "true";
    part("origin").textContent = seen.columns.length ? ORIGINS[seen.origin] ?? ORIGINS.guessed : "";
    this.#showOptions(more);
    this.#showColumns(more || seen.columns.some(({ use }) => use && (use.scale !== 1 || use.offset)));
    const doubt = seen.asks.includes("date_order") && "the dates could have the day or the month first; choose which";
    this.#tell(seen.problem || doubt || understood(seen), seen.problem || doubt ? "error" : "");
    part("notes").replaceChildren(...seen.notes.map((note) => element("li", { textContent: note })));
    const figures = seen.charts.map(() => element("figure", { className: "card" }));
    part("charts").replaceChildren(...figures);
    seen.charts.forEach((chart, index) => new Figure(figures[index], () => null).draw(chart));
  }

  #showOptions(more) {
    const { asks, worksheets } = this.#seen;
    for (const field of this.#options) {
      const [key, control] = [keyOf(field), field.querySelector("input, select")];
      if (key === "worksheet") {
        const chosen = control.value;
        control.replaceChildren(...[...new Set(["", chosen, ...worksheets])].map((name) => new Option(name, name)));
        control.value = chosen;
      }
      field.hidden = !(asks.includes(key) || control.value || (key === "worksheet" ? worksheets.length > 1 : more));
      control.classList.toggle("guessed", asks.includes(key));
    }
  }

  #change(place, changes) {
    this.#uses ??= this.#seen.columns.map(({ use }) => use);
    const use = { place, ...(changes.channel ? {} : this.#uses[place]), ...changes };
    this.#uses[place] = use.channel ? use : null;
    this.refresh();
  }

  #showColumns(withArithmetic) {
    const { columns, origin } = this.#seen;
    const focused = part("columns").contains(document.activeElement) && document.activeElement.ariaLabel;
    const names = columns.map(({ header }, place) => header || `column ${place + 1}`);
    const row = (title, cell, tag = "td") => element("tr", {}, element("th", { scope: "row", textContent: title }),
      ...columns.map((column, place) => element(tag, { className: column.use ? "" : "unused" }, cell(column, place) ?? "")));
    const channels = [["", "not used"], ...Object.entries(this.#choices).map(([name, { words }]) => [name, words])];
    const channel = ({ use }, place) => list(`Channel of ${names[place]}`, channels, use?.channel, ({ target }) => this.#change(place, { channel: target.value }));
    const unit = ({ use, own_unit, is_clock }, place) => {
      if (!use || use.channel === "date") return "";
      const units = [...new Set([own_unit, use.unit, ...this.#choices[use.channel].units])].filter(Boolean).map((name) => [name, name]);
      const none = use.unit && !is_clock ? [] : [["", is_clock ? "as written" : "choose…"]];
      const select = list(`Unit of column ${names[place]}`, [...none, ...units], use.unit, ({ target }) => this.#change(place, { unit: target.value || null }));
      select.classList.toggle("guessed", !own_unit && !is_clock && (!use.unit || origin === "guessed"));
      return select;
    };
    const scale = ({ use, is_clock }, place) => (!use || is_clock) ? "" : element("input", {
      ariaLabel: `Scale of ${names[place]}`, value: use.scale, size: 4,
      onchange: ({ target }) => this.#change(place, { scale: target.value.trim() ? decimal(target.value) : 1 }),
    });
    const offset = ({ use, is_clock }, place) => (!use || is_clock) ? "" : element("input", {
      ariaLabel: `Offset of ${names[place]}`, value: use.offset ?? "", placeholder: `0 ${use.unit ?? ""}`, size: 4,
      onchange: ({ target: { value } }) => this.#change(place, { offset: /\d$/.test(value.trim()) ? `${decimal(value)} ${use.unit}` : value.trim() || null }),
    });
    const head = [row("", (_, place) => names[place], "th"), row("Holds", channel), row("Unit", unit)];
    if (withArithmetic) head.push(row("Scale", scale), row("Offset", offset));
    const body = (columns[0]?.cells ?? []).map((_, index) => row("", ({ cells }) => cells[index]));
    part("columns").replaceChildren(...(columns.length ? [element("thead", {}, ...head), element("tbody", {}, ...body)] : []));
    [...part("columns").querySelectorAll("select, input")].find((control) => control.ariaLabel === focused)?.focus();
  }
}

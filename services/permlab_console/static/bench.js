// The rows of the bench sheet that are being typed. The browser keeps them until the console has stored them.

import * as columns from "./bench_columns.js";
import { readTimes } from "./bench_mend.js";
import { choose, collect, decimal, element, request, submitting, tell } from "./forms.js";
import { refresh } from "./live.js";
import { written, zoned } from "./moments.js";
import { headerOf, keysInTurn, namesOf, pastedTable, rowsOf } from "./paste.js";

const bench = document.getElementById("bench");
const form = document.getElementById("drafts");
const typed = form.querySelector(".typed");
const [DRAFTS, USUAL] = [`drafts ${bench.dataset.test}`, `columns ${bench.dataset.method}`];
const MOST_ROWS = 200; // that the API takes at once
let drafts = []; // each holds its cells' text, by channel, with `time` and `reset`
let drawnFor = "";
const isLogged = () => "logged" in document.getElementById("bench-rows").dataset;
let logged = isLogged();

const isLoads = () => columns.entry().schedule.length > 0;
const keysOf = () => [...(isLoads() ? [] : ["time"]), ...columns.entry().columns.map((column) => column.key)];
const shape = () => String([keysOf(), columns.entry().schedule, columns.entry().remaining]);
const inputAt = (index, key) => typed.children[index]?.querySelector(`[name="${key}"]`);
// An oedometer's times and stress are filled in ahead, and so do not make a reading.
const isFilled = (draft) => keysOf().some((key) => draft[key] && !(isLoads() && ["duration", "stress"].includes(key)));

function blank() {
  const { schedule, remaining } = columns.entry();
  if (!schedule.length) return [{}];
  return remaining.length ? remaining.map((duration) => ({ duration })) : nextLoad([]);
}

// Loads are usually doubled.
function nextLoad(above) {
  const { schedule, columns: all } = columns.entry();
  const column = all.find(({ key }) => key === "stress");
  const stress = Number(decimal(above.findLast((draft) => draft.stress)?.stress ?? (column?.last || column?.stated || "")));
  return schedule.map((duration, index) => ({ duration, ...(index || !stress ? {} : { stress: String(2 * stress) }) }));
}

function keep() {
  if (!drafts.some(isFilled)) return localStorage.removeItem(DRAFTS);
  if (!columns.asked()) columns.ask(columns.named()); // so that a unit changed on another tablet cannot change these rows
  localStorage.setItem(DRAFTS, JSON.stringify({ drafts, columns: columns.asked() }));
}

// An empty cell shows in grey what it stands for.
function showHeld() {
  for (const { key, held, last, stated } of columns.entry().columns) {
    let above = (held && last) || stated;
    drafts.forEach((draft, index) => {
      inputAt(index, key).placeholder = above;
      if (held && draft[key]) above = draft[key];
    });
  }
}

function draw() {
  const { columns: all, clocked } = columns.entry();
  drawnFor = shape();
  typed.replaceChildren(...drafts.map((draft) => {
    const input = (name, ariaLabel, more) => element("input", { name, ariaLabel, value: draft[name] ?? "", autocomplete: "off", ...more });
    const cells = element("div", { className: "cells" }, ...all.map(({ key, label }) => input(key, label, { inputMode: "decimal" })));
    if (isLoads()) return element("div", { className: "row" }, cells);
    const when = element("div", { className: "when" }, input("time", "Time", { placeholder: "now, or 8:30" }));
    const reset = element("label", { className: "tick" }, input("reset", "Reset", { type: "checkbox", checked: Boolean(draft.reset) }), "Reset");
    return element("div", { className: "row" }, when, cells, element("div", { className: "gave" }, clocked ? reset : ""));
  }));
  showHeld();
  keep();
}

async function settleTimes() {
  const moments = await readTimes(drafts.map((draft) => draft.time ?? ""));
  moments.forEach((moment, index) => moment && (inputAt(index, "time").value = drafts[index].time = written(moment)));
  keep();
  return moments;
}

async function paste(table, index, key) {
  const header = headerOf(table[0], namesOf({ ...JSON.parse(bench.dataset.channels), ...Object.fromEntries(columns.entry().columns.map((c) => [c.key, c.label])) }));
  if (header) table.shift();
  let keys = keysInTurn(table, keysOf().slice(keysOf().indexOf(key)));
  if (header) {
    if (isLoads()) for (const each of header) if (each.key === "time") each.key = "duration";
    const known = header.filter((each) => each.key && !["time", "reset"].includes(each.key));
    if (header.every((each) => each.key || !each.name)) {
      const had = columns.entry().columns;
      const wanted = known.map(({ key: name, unit }) => ({ ...had.find((each) => each.key === name), key: name, ...(unit && { unit }) }));
      const fits = wanted.every(({ key: name }) => had.some((each) => each.key === name));
      await columns.show(columns.named(fits ? had.map((each) => wanted.find(({ key: name }) => name === each.key) ?? each) : wanted));
      const refused = known.find(({ key: name, unit }) => unit && columns.entry().columns.find((each) => each.key === name)?.unit !== unit);
      if (refused) throw new Error(`Nothing was pasted: the unit in "${refused.name}" cannot be used here.`);
      keys = header.map((each) => each.key);
    }
  }
  if (table.some((line) => line.slice(keys.length).some(Boolean))) {
    throw new Error(`Nothing was pasted: the rows have more cells than the ${keys.length} from here to the right. Paste into the first column, or with headers like those above.`);
  }
  rowsOf(table, keys).forEach((row, offset) => (drafts[index + offset] = { ...drafts[index + offset], ...row }));
  draw();
  if (!isLoads()) await settleTimes();
  tell(form, `${table.length} row${table.length === 1 ? " is" : "s are"} pasted. Check the columns and units, then press Store.`);
}

// The console counts the rows that it was sent, and the technician those on the page.
function mark(places, number, key) {
  const row = typed.children[places[number - 1]];
  for (const input of row.querySelectorAll(key && row.querySelector(`[name="${key}"]`) ? `[name="${key}"]` : ".cells input")) input.setAttribute("aria-invalid", true);
  const draft = drafts[places[number - 1]];
  const unit = columns.entry().columns.find((column) => column.key === "duration")?.unit;
  return places.length === 1 ? "" : isLoads() ? `At ${draft.duration} ${unit}` : draft.time || `New row ${places[number - 1] + 1}`;
}

function explained(error, places) {
  const [, number = 1, key, cure] = error.message.match(/^(?:row (\d+): )?(?:(\w+): )?(.*)$/s);
  if (error.status !== 422 || ["operator", "reason", "rows"].includes(key)) return error;
  const label = key === "time" ? "Time" : columns.entry().columns.find((column) => column.key === key)?.label;
  return new Error([mark(places, number, key), label ? `${label} ${cure}` : [key, cure].filter(Boolean).join(" ")].filter(Boolean).join(", "));
}

function rowAt(index, moment) {
  const { columns: all, clocked } = columns.entry();
  const row = {};
  if (drafts[index].time && !moment) throw ["time", "cannot be read; write it as 8:30 or 2026-03-09 08:30"];
  if (moment) row.time = zoned(moment);
  for (const { key, held, stated, last } of all) {
    const { value, placeholder } = inputAt(index, key);
    const text = value.trim() || (held && (last || placeholder !== stated) ? placeholder : "");
    if (text) row[key] = decimal(text);
    else if (key === "duration" && !stated) throw [key, "is missing"];
  }
  return drafts[index].reset && clocked ? { ...row, reset: true } : row;
}

async function store() {
  const moments = isLoads() ? [] : await settleTimes();
  const places = drafts.flatMap((draft, index) => (isFilled(draft) ? [index] : [])).slice(0, MOST_ROWS);
  if (!places.length) throw new Error("there is no reading to store");
  const rows = places.map((index, count) => {
    try {
      return rowAt(index, moments[index]);
    } catch ([key, cure]) {
      throw explained({ status: 422, message: `row ${count + 1}: ${key}: ${cure}` }, places);
    }
  });
  if (columns.entry().clocked) rows.at(-1).time ??= "now";
  const body = collect(form, { rows, columns: columns.written() });
  try {
    const questions = await request(`${bench.dataset.api}/questions`, "POST", body);
    const lines = questions.map(({ row, text }) => [mark(places, row), text].filter(Boolean).join(": "));
    if (lines.length && (await choose("Is this right?", lines, { check: "Go back and check", store: "Store as typed" })) !== "store") {
      return tell(form, "Nothing is stored yet.");
    }
    await request(bench.dataset.api, "POST", body);
  } catch (error) {
    if (error.status === 202) forget(places); // it is queued, and must not be sent again
    throw explained(error, places);
  }
  localStorage.setItem(USUAL, columns.named(columns.entry().columns.map(({ key, unit }) => ({ key, unit }))));
  localStorage.removeItem(DRAFTS);
  await refresh();
  forget(places);
  tell(form, rows.length === 1 ? "The reading is stored." : `${rows.length} readings are stored.`, "done");
}

function forget(places) {
  drafts = drafts.filter((draft, index) => !places.includes(index) && isFilled(draft));
  if (!drafts.length) drafts = blank();
  draw();
}

function add(what) {
  const read = drafts.slice(0, drafts.findLastIndex(isFilled) + 1);
  const first = what === "row" ? drafts.length : what === "load" ? read.length : 0;
  drafts = what === "row" ? [...drafts, {}] : what === "load" ? [...read, ...nextLoad(read)] : blank();
  tell(form, "");
  draw();
  inputAt(first, what === "load" ? "stress" : keysOf()[0])?.focus();
}

const indexOf = (input) => [...typed.children].indexOf(input.closest(".row"));

typed.addEventListener("input", ({ target }) => {
  drafts[indexOf(target)][target.name] = target.type === "checkbox" ? target.checked : target.value.trim();
  target.removeAttribute("aria-invalid");
  showHeld();
  keep();
});
typed.addEventListener("paste", (event) => {
  const table = pastedTable(event.clipboardData.getData("text/plain"));
  if (!table) return;
  event.preventDefault();
  paste(table, indexOf(event.target), event.target.name).catch((error) => tell(form, error.message, "error"));
});
// Enter goes down a column, as in a spreadsheet, and from the last row it stores.
typed.addEventListener("keydown", (event) => {
  const below = event.key === "Enter" && inputAt(indexOf(event.target) + 1, event.target.name);
  if (below) event.preventDefault(), below.focus();
});
form.addEventListener("click", async ({ target: { dataset } }) => {
  const sure = () => choose("Clear the rows that are not stored?", [], { keep: "Keep them", clear: "Clear them" });
  if (dataset.add && (dataset.add !== "clear" || !drafts.some(isFilled) || (await sure()) === "clear")) add(dataset.add);
});
form.addEventListener("submit", (event) => submitting(event, store));
document.addEventListener("refreshed", () => {
  if (!drawnFor) return; // the rows that were kept have yet to be drawn
  // A rig that publishes by itself is not known to be logged until its readings come.
  if (!logged && (logged = isLogged()) && !drafts.some(isFilled)) bench.open = false;
  if (shape() === drawnFor) return showHeld();
  if (!drafts.some(isFilled)) drafts = blank();
  draw();
});

document.getElementById("bench-rows").addEventListener("change", keep); // after the columns have been named anew

const kept = JSON.parse(localStorage.getItem(DRAFTS));
const wanted = kept?.columns ?? (columns.entry().empty && !columns.asked() && localStorage.getItem(USUAL));
if (wanted) await columns.show(wanted);
drafts = kept?.drafts ?? blank();
draw();
if (kept) {
  bench.open = form.closest("details").open = true;
  tell(form, "These rows were typed earlier, and are not stored yet.");
}

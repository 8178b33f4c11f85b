// Mends a stored row of the bench sheet. Only the cells that were changed are sent.

import { entry, written } from "./bench_columns.js";
import { choose, collect, decimal, element, request, restore, submitting, tell } from "./forms.js";
import { refresh } from "./live.js";
import { dateOrder, readMoment, written as inWords, zoned } from "./moments.js";

const bench = document.getElementById("bench");
const dialog = document.getElementById("mend");
const form = dialog.querySelector("form");
const onward = form.querySelector(".onward");
const changed = () => [...form.querySelectorAll(".fields input")]
  .filter((input) => (input.type === "checkbox" ? input.checked !== input.defaultChecked : input.value.trim() !== input.defaultValue));
let row = null;

// Turns each typed time into one form, asking once if the dates could be read either way. Null for one that is unreadable.
export async function readTimes(texts) {
  let order = dateOrder(texts);
  if (order === "either") {
    const example = texts.find((text) => dateOrder([text]) === "either");
    const as = (way) => readMoment(example, way)?.toLocaleDateString([], { day: "numeric", month: "long" }) ?? way;
    order = await choose(`Which date is ${example}?`, [], { "day-first": as("day-first"), "month-first": as("month-first") });
    if (!order) return texts.map(() => null);
  }
  let above = null;
  return texts.map((text) => (above = text ? readMoment(text, order, above) : null));
}

function open(button) {
  row = JSON.parse(button.closest("[data-row]").dataset.row);
  const { columns, clocked, schedule } = entry();
  const field = (name, words, defaultValue, inputMode) =>
    element("label", {}, element("span", { textContent: words }), element("input", { name, defaultValue, inputMode, autocomplete: "off" }));
  const fields = columns.map(({ key, label, unit }) => field(key, `${label} (${unit})`, row.cells[key], "decimal"));
  if (!schedule.length) fields.unshift(field("time", "Time", row.time ? inWords(new Date(1000 * row.time)) : "", "text"));
  if (clocked) fields.push(element("label", { className: "tick" }, element("input", { name: "reset", type: "checkbox", defaultChecked: row.reset }), "Reset"));
  form.querySelector(".fields").replaceChildren(...fields);
  form.querySelector("h2").textContent = `Mend row ${row.number}`;
  form.querySelector("[data-key=reason] input").value = "";
  onward.hidden = true;
  tell(form, "");
  restore(form);
  dialog.showModal();
  form.elements[button.dataset.mend].select();
  form.elements[button.dataset.mend].focus();
}

async function send() {
  const cells = {};
  for (const { name, value, checked } of changed()) cells[name] = name === "reset" ? checked : decimal(value.trim()) || null;
  if (cells.time) {
    // A time of day alone stays on the row's own day.
    const typed = form.elements.time.value.trim();
    const [moment] = await readTimes([/^[\d:.]{3,8}$/.test(typed) ? `${form.elements.time.defaultValue.slice(0, 10)} ${typed}` : typed]);
    if (!moment) throw new Error("the time cannot be read; write it as 2026-03-09 08:30");
    cells.time = zoned(moment);
  }
  const body = { at_s: row.at_s, cells, columns: written(), onward: !onward.hidden && onward.querySelector("input").checked };
  await request(`${bench.dataset.api}/mends`, "POST", collect(form, body));
  await refresh();
  dialog.close();
}

bench.addEventListener("click", ({ target }) => target.closest("[data-mend]") && open(target.closest("[data-mend]")));
form.addEventListener("submit", (event) => submitting(event, send));
form.addEventListener("input", () => {
  const held = entry().columns.filter((column) => column.held).map((column) => column.key);
  onward.hidden = !changed().length || !changed().every((input) => held.includes(input.name));
});

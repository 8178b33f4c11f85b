// The bench sheet's columns. They are named in the page's address, so that the console shows the stored rows to match.

import { decimal } from "./forms.js";
import { refresh } from "./live.js";

const stored = document.getElementById("bench-rows");
export const entry = () => JSON.parse(stored.dataset.entry);
export const asked = () => new URL(location).searchParams.get("columns");

export function named(columns = entry().columns) {
  const how = ({ unit, scale = 1, offset = 0 }) => (!unit ? [] : scale < 0 || Number(offset) ? [unit, scale, offset] : [unit]);
  return columns.map((column) => [column.key, ...how(column)].join(":")).join(",");
}

export function ask(columns) {
  const address = new URL(location);
  address.searchParams.set("columns", columns);
  history.replaceState(null, "", address);
}

export async function show(columns) {
  ask(columns);
  await refresh();
}

// As the API takes them.
export function written() {
  const how = ({ unit, scale, offset }) => ({ unit, scale, offset: Number(offset) ? `${offset} ${unit}` : null });
  return Object.fromEntries(entry().columns.map((column) => [column.key, how(column)]));
}

stored.addEventListener("change", ({ target }) => {
  const { columns } = entry();
  const column = (key) => columns.find((each) => each.key === key);
  if ("way" in target.dataset) return show(named(target.value.split(",").map((key) => column(key) ?? { key })));
  if ("extra" in target.dataset) columns.push({ key: target.value }), (target.value = "");
  if (target.dataset.unit) column(target.dataset.unit).unit = target.value;
  for (const gauge of stored.querySelectorAll("[data-gauge]")) {
    const scale = Number(gauge.querySelector("select").value);
    Object.assign(column(gauge.dataset.gauge), { scale, offset: -scale * Number(decimal(gauge.querySelector("input").value)) || 0 });
  }
  show(named(columns));
});

// The form that starts, uploads or corrects a test.

import { collect, complain, fieldsOf, request, restore, submitting, tell, write } from "./forms.js";

const form = document.getElementById("sheet");
const others = document.getElementById("other-keys");
const method = document.getElementById("method");
const sheetFields = fieldsOf(form).filter((field) => field.dataset.key.startsWith("sheet."));
const isTable = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const segment = (name) => encodeURIComponent(name).replace(/^\.\.?$/, "$&%09");

function pruned(table) {
  const entries = Object.entries(table).map(([key, value]) => [key, isTable(value) ? pruned(value) : value]);
  return Object.fromEntries(entries.filter(([, value]) => !isTable(value) || Object.keys(value).length));
}

// A field that has been filled in is never hidden, so that nothing unseen is sent.
function showFieldsOfMethod() {
  for (const field of sheetFields.filter((each) => "methods" in each.dataset)) {
    field.hidden = !field.dataset.methods.split(" ").includes(method.value) && !field.querySelector("input, select").value;
  }
  for (const section of form.querySelectorAll("details:has(.field)")) section.hidden = !section.querySelector(".field:not([hidden])");
}

// What has no field of its own goes under "Other keys".
function fill(sheet) {
  if (typeof sheet.test?.method === "string") sheet.test.method = sheet.test.method.trim().toLowerCase().replace(/[\s_]+/g, "-");
  for (const field of sheetFields) {
    const keys = field.dataset.key.split(".").slice(1);
    const last = keys.pop();
    const table = keys.reduce((outer, key) => outer?.[key], sheet);
    const value = table?.[last] ?? undefined;
    write(field, undefined);
    if (value !== undefined && write(field, value)) {
      delete table[last];
      field.closest("details")?.setAttribute("open", "");
    }
  }
  delete sheet.test?.data;
  const rest = pruned(sheet);
  others.value = Object.keys(rest).length ? JSON.stringify(rest, null, 2) : "";
  others.closest("details").open = Boolean(others.value) && form.dataset.mode !== "correct";
  showFieldsOfMethod();
}

function values() {
  try {
    return collect(form, { sheet: { ...JSON.parse(others.value.trim() || "{}") } });
  } catch (error) {
    others.closest("details").open = true;
    throw new Error(`Other keys: this is not a JSON table of tables (${error.message})`);
  }
}

// The merge patch that turns one table into the other.
function changes(before, after) {
  const patch = {};
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    if (JSON.stringify(before[key]) === JSON.stringify(after[key])) continue;
    patch[key] = isTable(before[key]) && isTable(after[key] ?? {}) ? changes(before[key], after[key] ?? {}) : after[key] ?? null;
  }
  return patch;
}

function withSheetFile(sheet) {
  const body = new FormData();
  body.set("sheet", sheet);
  return body;
}

async function send() {
  const { sheet, ...rest } = values();
  let test;
  if (form.dataset.mode === "new") {
    test = await request("/api/tests", "POST", { ...rest, sheet });
  } else if (form.dataset.mode === "correct") {
    test = await request(`/api/tests/${segment(form.dataset.test)}/corrections`, "POST", { ...rest, changes: changes(original, sheet) });
  } else {
    const input = document.getElementById("data-file");
    if (input.files[0].size > input.dataset.limitMb * 2 ** 20) throw new Error(`the file is over the limit of ${input.dataset.limitMb} MB`);
    const body = withSheetFile(JSON.stringify(sheet));
    body.set("operator", rest.operator);
    body.set("data", input.files[0]);
    test = await request("/api/uploads", "POST", body);
  }
  location.assign(`/tests/${segment(test.id)}`);
}

fill(JSON.parse(form.dataset.document));
restore(form);
const original = values().sheet;

method.addEventListener("change", showFieldsOfMethod);
form.addEventListener("submit", (event) => submitting(event, send));
document.getElementById("sheet-file")?.addEventListener("change", async ({ target }) => {
  if (!target.files.length) return;
  try {
    fill(await request("/api/sheets", "POST", withSheetFile(target.files[0])));
    tell(form, "");
  } catch (error) {
    complain(form, error);
  }
});

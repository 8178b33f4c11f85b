// The form that starts, uploads or corrects a test.

import { choose, collect, complain, element, failed, fieldsOf, request, restore, submitting, tell, write } from "./forms.js";
import { UploadPreview } from "./preview.js";

const form = document.getElementById("sheet");
const others = document.getElementById("other-keys");
const method = document.getElementById("method");
const sheetFields = fieldsOf(form).filter((field) => field.dataset.key.startsWith("sheet."));
const inputOf = (key) => form.querySelector(`[data-key="sheet.${key}"] input`);
const material = inputOf("test.material");
const sameMaterial = document.getElementById("same-material");
const preview = form.dataset.mode === "upload" ? new UploadPreview(form, () => values().sheet) : null;
const isTable = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const segment = (name) => encodeURIComponent(name).replace(/^\.\.?$/, "$&%09");

function pruned(table) {
  const entries = Object.entries(table).map(([key, value]) => [key, isTable(value) ? pruned(value) : value]);
  return Object.fromEntries(entries.filter(([, value]) => !isTable(value) || Object.keys(value).length));
}

// A field that has been filled in is never hidden, so that nothing unseen is sent.
function showFieldsOfMethod() {
  for (const field of sheetFields.filter((each) => "methods" in each.dataset && !each.closest("#preview"))) {
    field.hidden = !field.dataset.methods.split(" ").includes(method.value) && !field.querySelector("input, select").value;
  }
  // The steps of saturation that are filled in, and one more.
  const steps = [...form.querySelectorAll(".steps .field")];
  const shown = 3 * (Math.floor(steps.findLastIndex((field) => field.querySelector("input").value) / 3) + 2);
  for (const field of steps.slice(shown)) field.hidden = true;
  for (const section of form.querySelectorAll("details:has(.field)")) section.hidden = !section.querySelector(".field:not([hidden])");
}

// What has no field of its own goes under "Other keys".
function fill(sheet) {
  if (typeof sheet.test?.method === "string") sheet.test.method = sheet.test.method.trim().toLowerCase().replace(/[\s_]+/g, "-");
  if (Array.isArray(sheet.specimen?.saturation)) sheet.specimen.saturation = { ...sheet.specimen.saturation };
  if (typeof sheet.project?.client_address === "string") sheet.project.client_address = sheet.project.client_address.replace(/,?\s*\n\s*/g, ", ");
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
  preview?.take(sheet);
  const rest = pruned(sheet);
  others.value = Object.keys(rest).length ? JSON.stringify(rest, null, 2) : "";
  others.closest("details").open = Boolean(others.value) && form.dataset.mode !== "correct";
  showFieldsOfMethod();
  offerMaterial();
}

// Tests are fitted together only if their material is spelt the same.
function existingSpelling() {
  const folded = (name) => name.normalize("NFKC").toLowerCase().replace(/\s+/g, "");
  const names = [...material.list.options].map((option) => option.value);
  return names.includes(material.value.trim()) ? undefined : names.find((name) => folded(name) === folded(material.value));
}

function offerMaterial() {
  const name = existingSpelling();
  Object.assign(sameMaterial, { hidden: !name, textContent: `Use the existing “${name}”` });
}

function values() {
  try {
    const all = collect(form, { sheet: { ...JSON.parse(others.value.trim() || "{}") } });
    if (isTable(all.sheet.specimen?.saturation)) all.sheet.specimen.saturation = Object.values(all.sheet.specimen.saturation);
    preview?.addTo(all.sheet);
    return all;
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

// A sheet that is not valid raises no questions: sending it will say what is wrong.
const questionsAbout = (sheet) => request("/api/sheets/questions", "POST", { sheet }).catch(() => []);

// False if the operator goes back to the form. A correction is asked only about what it changes.
async function confirmed() {
  const name = existingSpelling();
  if (name && material.value.trim() !== original.test?.material) {
    const lines = [`Tests of “${material.value.trim()}” will not be fitted with those of “${name}”.`];
    const answer = await choose("Is it the same material?", lines, { same: `Use “${name}”`, other: "It is another material" });
    if (!answer) return false;
    if (answer === "same") sameMaterial.click();
  }
  const known = form.dataset.mode === "correct" ? await questionsAbout(original) : [];
  const questions = (await questionsAbout(values().sheet)).filter(({ text }) => !known.some((other) => other.text === text));
  if (!questions.length) return true;
  if (await choose("Are these right?", questions.map(({ text }) => text), { back: "Go back and check", go: "They are right" }) === "go") return true;
  for (const { key } of questions.reverse()) {
    inputOf(key)?.setAttribute("aria-invalid", true);
    inputOf(key)?.closest("details")?.setAttribute("open", "");
    inputOf(key)?.focus();
  }
  return false;
}

async function download() {
  const { sheet } = values();
  if (preview?.file) sheet.test.data = preview.file.name;
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ sheet }) };
  const reply = await fetch("/api/sheets/toml", options);
  if (!reply.ok) throw await failed(reply);
  element("a", { href: URL.createObjectURL(await reply.blob()), download: `${sheet.test.id ?? "sheet"}.toml` }).click();
}

async function send() {
  await preview?.ready();
  if (!(await confirmed())) return tell(form, "Nothing has been stored.");
  const { sheet, ...rest } = values();
  let test;
  if (form.dataset.mode === "new") {
    test = await request("/api/tests", "POST", { ...rest, sheet });
  } else if (form.dataset.mode === "correct") {
    test = await request(`/api/tests/${segment(form.dataset.test)}/corrections`, "POST", { ...rest, changes: changes(original, sheet) });
  } else {
    const body = withSheetFile(JSON.stringify(sheet));
    body.set("operator", rest.operator);
    body.set("data", preview.file);
    test = await request("/api/uploads", "POST", body);
    await preview.remember(sheet);
  }
  location.assign(`/tests/${segment(test.id)}`);
}

inputOf("project.received").type = "date";
fill(JSON.parse(form.dataset.document));
restore(form);
const original = values().sheet;

method.addEventListener("change", showFieldsOfMethod);
form.querySelector(".steps").addEventListener("input", showFieldsOfMethod);
others.addEventListener("change", () => {
  try {
    const typed = JSON.parse(others.value.trim() || "{}");
    if (preview && typed.columns) {
      preview.take(typed);
      others.value = JSON.stringify(typed, null, 2);
    }
    preview?.refresh();
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error; // which sending the form will explain
  }
});
material.addEventListener("input", offerMaterial);
sameMaterial.addEventListener("click", () => {
  material.value = existingSpelling();
  offerMaterial();
});
document.getElementById("download-sheet").addEventListener("click", () => download().catch((error) => complain(form, error)));
form.addEventListener("submit", (event) => submitting(event, send));
document.getElementById("sheet-file")?.addEventListener("change", async ({ target }) => {
  if (!target.files.length) return;
  try {
    fill(await request("/api/sheets", "POST", withSheetFile(target.files[0])));
    preview?.refresh();
    tell(form, "");
  } catch (error) {
    complain(form, error);
  }
});

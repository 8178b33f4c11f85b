// The page of past results: shows what a file would bring, and shows it again after each change to how it is read.

import { complain, failed, request, submitting, tell } from "./forms.js";
import { refresh } from "./live.js";

const form = document.getElementById("import");
const preview = document.getElementById("preview");
let asked = 0;

function options() {
  const chosen = { columns: {} };
  for (const { dataset, value } of preview.querySelectorAll("[data-option]")) {
    if (!value) continue;
    if (dataset.option === "material") chosen.columns.material = value;
    else chosen[dataset.option] = dataset.option === "specific_gravity" ? Number(value.replace(",", ".")) || value : value;
  }
  for (const row of preview.querySelectorAll("tr[data-chosen]")) {
    const [name, unit] = [row.querySelector("select").value, row.querySelector("input").value.trim()];
    if (name) chosen.columns[name] = `#${row.dataset.column}${unit ? ` [${unit}]` : ""}`;
    else (chosen.unused ??= []).push(`#${row.dataset.column}`);
  }
  return chosen;
}

function body() {
  const data = new FormData(form);
  data.set("options", JSON.stringify(options()));
  data.set("operator", form.querySelector(".operator").value);
  return data;
}

async function show() {
  const turn = ++asked;
  if (!form.elements.file.files.length) return preview.replaceChildren();
  preview.setAttribute("aria-busy", true);
  try {
    const reply = await fetch("/api/imports/preview.html", { method: "POST", body: body() });
    if (!reply.ok) throw await failed(reply);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (turn !== asked) return;
    const focused = document.activeElement.getAttribute("aria-label");
    preview.replaceChildren(...page.body.childNodes);
    [...preview.querySelectorAll("[aria-label]")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
    tell(form, "");
  } catch (error) {
    complain(form, error);
  } finally {
    if (turn === asked) preview.removeAttribute("aria-busy");
  }
}

form.addEventListener("change", ({ target }) => {
  if (target.classList.contains("operator")) return;
  if (target.type === "file") preview.replaceChildren();
  const row = target.closest("tr[data-column]");
  if (row) {
    // One name is for one column, and the newest choice wins.
    const name = row.querySelector("select").value;
    for (const other of preview.querySelectorAll("tr[data-chosen]")) {
      if (name && other.querySelector("select").value === name) other.removeAttribute("data-chosen");
    }
    row.setAttribute("data-chosen", "");
    if (!name && target.tagName === "INPUT") return;
  }
  show();
});

form.addEventListener("submit", (event) =>
  submitting(event, async () => {
    const stored = await request("/api/imports", "POST", body());
    asked++;
    preview.removeAttribute("aria-busy");
    form.elements.file.value = "";
    preview.replaceChildren();
    await refresh();
    tell(form, `Imported ${stored.file}. The fits follow in a few seconds.`, "done");
  }),
);

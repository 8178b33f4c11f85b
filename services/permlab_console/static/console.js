// What every page of the console does: stay up to date, open dialogs, and send forms to the API.

import { collect, failed, request, restore, submitting, tell } from "./forms.js";
import { refresh } from "./live.js";

async function send(form) {
  const { api, method = "POST", then, body = "{}", done = "" } = form.dataset;
  const { operator, ...values } = collect(form);
  if (method === "GET") {
    return tell(form, (await request(`${api}?${new URLSearchParams(values)}`)).detail, "done");
  }
  await request(api, method, { ...JSON.parse(body), ...values, operator });
  if (then) return location.assign(then);
  await refresh();
  tell(form, done, "done");
  form.closest("dialog")?.close();
  for (const input of form.querySelectorAll(".field:not([data-value]) input:not(.operator)")) input.value = "";
  form.querySelector("input")?.focus();
}

function open(button) {
  const dialog = document.getElementById(button.dataset.open);
  const form = dialog.querySelector("form");
  const { title, api, body } = button.dataset;
  if (title) dialog.querySelector("h2").textContent = title;
  if (api) form.dataset.api = api;
  if (body) form.dataset.body = body;
  tell(form, "");
  restore(form);
  dialog.showModal();
}

function choose(tab) {
  for (const other of tab.parentElement.children) {
    other.setAttribute("aria-pressed", other === tab);
    document.getElementById(other.dataset.tab).hidden = other !== tab;
  }
}

function reveal(form) {
  form.closest("details").open = true;
  form.scrollIntoView({ block: "center" });
  (form.querySelector("[name=settlement]") ?? form.querySelector("input[inputmode]"))?.focus();
}

// Fetched first, so that a refusal is told here and not shown as a page of JSON.
async function download(link) {
  link.setAttribute("aria-busy", true);
  try {
    const reply = await fetch(link.href);
    if (!reply.ok) throw await failed(reply);
    const file = document.createElement("a");
    file.href = URL.createObjectURL(await reply.blob());
    file.download = reply.headers.get("Content-Disposition").match(/"(.*)"/)[1];
    file.click();
    setTimeout(() => URL.revokeObjectURL(file.href), 60_000);
  } catch (error) {
    alert(`The report was not made: ${error.message}`);
  } finally {
    link.removeAttribute("aria-busy");
  }
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("button, a");
  if (!target) return;
  if (target.dataset.open) open(target);
  if (target.dataset.tab) choose(target);
  if (target.dataset.reveal) reveal(document.getElementById(target.dataset.reveal));
  if ("close" in target.dataset) target.closest("dialog").close();
  if ("download" in target.dataset) {
    event.preventDefault();
    if (!target.hasAttribute("aria-busy")) download(target);
  }
});

document.addEventListener("change", (event) => {
  if ("submits" in event.target.dataset) event.target.form.requestSubmit();
});

document.addEventListener("submit", (event) => {
  if (event.target.dataset.api) submitting(event, send);
});

for (const form of document.forms) restore(form);

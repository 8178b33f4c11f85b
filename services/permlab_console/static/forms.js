// Turns a form's fields into JSON and back, sends it, and shows the answer.
// A field is an element with a data-key (dotted) and a data-kind; see pages/fields.py.

const QUANTITY = /^\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\S.*?)\s*$/i;
const control = (field) => field.querySelector("input, select");
export const fieldsOf = (form) => [...form.querySelectorAll(".field[data-key]")];

// Many tablets offer only a decimal comma. "1,500" could be either, so it is left for the console to refuse.
export const decimal = (text) => (/^-?[1-9]\d{0,2},\d{3}$/.test(text) ? text : text.replace(",", "."));
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const items = (text) => text.split(text.includes(";") ? ";" : ",").map((item) => item.trim()).filter(Boolean);

function read(field) {
  const text = control(field).value.trim();
  if (!text) return undefined;
  switch (field.dataset.kind) {
    case "quantity":
      return /[^\d.,]$/.test(text) ? decimal(text) : `${decimal(text)} ${field.querySelector(".unit").value}`;
    case "number":
      return number(decimal(text));
    case "flag":
      return text === "true";
    case "time":
      return new Date(text).toISOString();
    case "texts":
      return items(text).map(decimal);
    case "numbers":
      return items(text).map(decimal).map(number);
    default:
      return text;
  }
}

function pick(select, value) {
  if (![...select.options].some((option) => option.value === value)) select.add(new Option(value));
  select.value = value;
}

// Puts a sheet's value into its field. False if the field cannot hold it.
export function write(field, value) {
  const input = control(field);
  const { kind } = field.dataset;
  if (value === undefined) {
    if (input.tagName === "SELECT") input.selectedIndex = 0;
    else input.value = "";
  } else if (kind === "quantity" && typeof value === "string" && QUANTITY.test(value)) {
    const [, amount, unit] = value.match(QUANTITY);
    input.value = amount;
    pick(field.querySelector(".unit"), unit);
  } else if (kind === "time" && !Number.isNaN(new Date(value).getTime())) {
    const moment = new Date(typeof value === "number" ? value * 1000 : value);
    input.value = new Date(moment - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
  } else if ((kind === "texts" || kind === "numbers") && Array.isArray(value)) {
    input.value = value.join(", ");
  } else if (typeof value === { number: "number", flag: "boolean", text: "string", choice: "string" }[kind]) {
    if (input.tagName === "SELECT") pick(input, String(value));
    else input.value = value;
  } else {
    return false;
  }
  return true;
}

export function collect(form, values = {}) {
  for (const field of fieldsOf(form)) {
    const value = read(field);
    if (value === undefined) continue;
    const keys = field.dataset.key.split(".");
    const last = keys.pop();
    keys.reduce((table, key) => (table[key] ??= {}), values)[last] = value;
  }
  return values;
}

// The operator's name, the units last used and any stated values.
export function restore(form) {
  for (const input of form.querySelectorAll(".operator")) input.value = localStorage.getItem("operator") ?? "";
  for (const field of fieldsOf(form)) {
    const unit = localStorage.getItem(`unit ${field.dataset.key}`);
    if (control(field).value) continue;
    if (field.dataset.value) write(field, JSON.parse(field.dataset.value));
    else if (unit && field.querySelector(".unit")) pick(field.querySelector(".unit"), unit);
  }
}

function remember(form) {
  for (const input of form.querySelectorAll(".operator")) localStorage.setItem("operator", input.value);
  for (const field of fieldsOf(form)) {
    const unit = field.querySelector(".unit");
    if (unit && control(field).value) localStorage.setItem(`unit ${field.dataset.key}`, unit.value);
  }
}

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Asks a question, and gives the key of the answer chosen, or "" for none. The first answer is the safe one.
export function choose(question, lines, answers) {
  const items = lines.map((line) => element("li", { textContent: line.replace(/^[a-z]{2}/, (start) => start[0].toUpperCase() + start[1]) }));
  const buttons = Object.entries(answers).map(([value, textContent]) => element("button", { value, textContent }));
  const form = element("form", { method: "dialog" }, element("h2", { textContent: question }), element("ul", {}, ...items), element("p", { className: "buttons" }, ...buttons));
  const dialog = document.body.appendChild(element("dialog", { className: "question", ariaLabel: question }, form));
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => (dialog.remove(), resolve(dialog.returnValue))));
}

export function tell(form, words, tone = "") {
  const answer = form.querySelector(".answer");
  if (!answer) return;
  answer.textContent = words;
  answer.dataset.tone = tone;
}

export async function failed(reply) {
  const { detail } = await reply.json().catch(() => ({ detail: `the console answered ${reply.status}` }));
  return Object.assign(new Error(detail), { status: reply.status });
}

// 202 means queued and not yet done, so it is told like a refusal.
export async function request(url, method = "GET", body = undefined) {
  const json = body !== undefined && !(body instanceof FormData);
  const options = { method, body: json ? JSON.stringify(body) : body, headers: json ? { "Content-Type": "application/json" } : {} };
  const reply = await fetch(url, options).catch(() => {
    throw new Error("the console did not answer; see in the log whether this was done before trying again");
  });
  if (!reply.ok || reply.status === 202) throw await failed(reply);
  return reply.json();
}

// A line such as "sheet: specimen.height: is missing" marks its field, and is told by the field's label.
export function complain(form, error) {
  const lines = error.message.split("\n").map((line) => {
    const [, key, cure] = line.match(/^(?:sheet: |specification: )?(?:([\w.]+)(?:\[\d+\])?: )?(.*)$/);
    const field = fieldsOf(form).find((each) => each.dataset.key.replace(/^sheet\./, "") === key);
    if (!field) return key ? `${key}: ${cure}` : cure.replace(/^[a-z]{2}/, (start) => start[0].toUpperCase() + start[1]);
    control(field).setAttribute("aria-invalid", true);
    field.closest("details")?.setAttribute("open", "");
    return `${field.querySelector("span").textContent}: ${cure.replace(/\. Add it, such as.*/, "")}`;
  });
  tell(form, lines.join("\n"), "error");
  if (error.status === 401 && location.pathname !== "/login") {
    // In another tab, so that what has been typed here is kept.
    const link = Object.assign(document.createElement("a"), { href: "/login", target: "_blank", textContent: "Log in" });
    form.querySelector(".answer").replaceChildren(link, ", then come back and try again.");
  }
  form.querySelector(".answer")?.scrollIntoView({ block: "nearest" });
}

// Runs `send` once, however often the button is pressed.
export async function submitting(event, send) {
  event.preventDefault();
  const form = event.target;
  const button = form.querySelector("button:not([type=button])");
  if (button.disabled) return;
  button.disabled = true;
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  tell(form, "Working…");
  remember(form);
  try {
    await send(form);
  } catch (error) {
    complain(form, error);
  } finally {
    button.disabled = false;
  }
}

// Keeps a page's [data-live] parts the same as the console's. Pages poll, since a browser allows few open streams.

const LOST_AFTER_MS = 5000;
const KEPT = new Set(["open", "aria-busy"]); // the reader's own doing
let asked = 0;
let shown = 0;

function localise(root) {
  for (const time of root.querySelectorAll("time[datetime]")) {
    const moment = new Date(time.dateTime);
    const year = moment.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
    time.textContent = moment.toLocaleString([], { year, month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
  }
}

// Changes only what differs, so that focus, selection and a finger on its way to a button all survive.
function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.hasAttribute?.("data-own") !== fresh.hasAttribute?.("data-own")) {
    old.replaceWith(fresh);
  } else if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else {
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name) && !KEPT.has(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    if (old.hasAttribute("data-own")) return; // a script or the reader fills it
    const [before, after] = [[...old.childNodes], [...fresh.childNodes]];
    after.forEach((child, index) => (before[index] ? morph(before[index], child) : old.append(child)));
    for (const child of before.slice(after.length)) child.remove();
  }
}

function offline(is) {
  document.getElementById("offline").hidden = !is;
  document.body.classList.toggle("offline", is);
}

export async function refresh() {
  const turn = ++asked;
  const slow = setTimeout(() => turn > shown && offline(true), LOST_AFTER_MS);
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(4 * LOST_AFTER_MS) });
    if (reply.redirected) return location.assign(reply.url); // to log in
    if (!reply.ok) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (turn < shown) return;
    shown = turn;
    localise(page);
    for (const part of document.querySelectorAll("[data-live]")) morph(part, page.getElementById(part.id) ?? part);
    document.body.dataset.refreshS = page.body.dataset.refreshS;
    offline(false);
    document.dispatchEvent(new Event("refreshed"));
  } catch {
    offline(true);
  } finally {
    clearTimeout(slow);
  }
}

async function keepRefreshing() {
  let took = 0;
  while (Number(document.body.dataset.refreshS)) {
    await new Promise((wake) => setTimeout(wake, Math.max(1000 * document.body.dataset.refreshS, Math.min(4 * took, 4000))));
    const started = Date.now();
    if (!document.hidden) await refresh();
    took = Date.now() - started;
  }
}

// A tablet that has slept shows what it last heard, which must not pass for live.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || !Number(document.body.dataset.refreshS)) return;
  document.body.classList.add("offline");
  refresh();
});

localise(document);
keepRefreshing();

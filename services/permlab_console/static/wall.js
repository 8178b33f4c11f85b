// The wall. It shows numbers only while events keep coming, which they do at least once a second.

const SILENT_MS = 4000;
// In the order of their need for someone.
const TALLIED = {
  fault: "with a fault", person: "needing you", unknown: "unknown", finished: "finished",
  programme: "in a programme", time: "under way", nothing: "steady", idle: "idle",
};

const grid = document.getElementById("tiles");
const tiles = new Map([...grid.children].map((element) => [element.dataset.rig, element]));
let source = null;
let heard = Date.now();
let tried = 0;
let lost = false;

function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Pass or fail says already that k is steady.
function standing({ state, uncorrected, specification }) {
  return [state === "steady" ? !specification && "steady" : "provisional", uncorrected && "uncorrected"].filter(Boolean).join("\n");
}

// A time of day can be planned around, and only the screen knows its time zone.
function timing({ need, since, due, timing }) {
  if (since) return `${due ? "was due" : need === "person" ? "waiting since" : "since"} ${moment(since)}`;
  return due ? `next reading ${moment(due)}` : timing;
}

function moment(seconds) {
  const when = new Date(1000 * seconds);
  if (when.toDateString() === new Date().toDateString()) return clock(when);
  const thisWeek = Math.abs(when - Date.now()) < 6 * 86_400_000;
  return `${when.toLocaleDateString([], thisWeek ? { weekday: "short" } : { month: "short", day: "numeric" })} ${clock(when)}`;
}

function show(element, tile, unit) {
  const part = (name) => element.querySelector(`.${name}`);
  element.dataset.state = tile.state;
  element.dataset.need = tile.need;
  element.href = tile.test ? `/tests/${encodeURIComponent(tile.test).replace(/^\.\.?$/, "$&%09")}` : `/rigs/${tile.rig}`;
  say(part("state"), tile.headline);
  say(part("test"), tile.test ?? "");
  say(part("material"), tile.material ?? "");
  say(part("k"), tile.k);
  say(part("unit"), tile.k ? unit : tile.expected && `expect ${tile.expected} ${unit}`);
  say(part("interval"), tile.interval);
  say(part("standing"), tile.k && standing(tile));
  say(part("timing"), timing(tile));
  say(part("specification"), tile.specification ?? "");
  part("specification").dataset.outcome = tile.specification ?? "";
  say(part("warning"), tile.warning);
  say(part("advice"), tile.advice || tile.reason);
  const points = tile.spark.map((y, i) => `${((100 * i) / (tile.spark.length - 1)).toFixed(1)},${100 - y}`).join(" ");
  const line = element.querySelector("polyline");
  if (line.getAttribute("points") !== points) line.setAttribute("points", points);
}

function tally() {
  const needs = [...tiles.values()].map((element) => element.dataset.need);
  const counts = Object.entries(TALLIED).map(([need, words]) => [needs.filter((each) => each === need).length, words]);
  return counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(" · ");
}

function receive(event) {
  const wall = JSON.parse(event.data);
  if (wall.layout !== document.body.dataset.layout) return location.reload(); // other rigs, or a new release
  heard = Date.now();
  lost = false;
  for (const tile of wall.tiles) if (tiles.has(tile.rig)) show(tiles.get(tile.rig), tile, wall.unit);
  say(document.getElementById("tally"), tally() || "lab.toml has no rigs");
  say(document.getElementById("problems"), wall.problems.join("; "));
}

function lose() {
  if (lost) return;
  lost = true;
  const blank = { state: "unknown", need: "unknown", headline: "unknown", k: "", expected: "", interval: "", timing: "", warning: "", reason: "", spark: [] };
  for (const [rig, element] of tiles) show(element, { ...blank, rig, advice: "no connection" }, "");
  say(document.getElementById("tally"), "");
  say(document.getElementById("problems"), `No connection to the console since ${clock(heard)}; trying again`);
}

function connect() {
  source?.close();
  tried = Date.now();
  source = new EventSource("/api/wall/events");
  source.onmessage = receive;
  source.onerror = () => {
    source.close(); // its own retries give up for good at the first error page
    lose();
  };
}

function clock(ms) {
  return new Date(ms).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
}

// A pulled cable raises no error, so silence counts as a lost connection too.
function watch() {
  const now = Date.now();
  if (Math.abs(now - heard) > SILENT_MS) lose(); // the screen's clock may be set back
  if (lost && Math.abs(now - tried) > (source.readyState === EventSource.CLOSED ? 1000 : SILENT_MS)) connect();
  say(document.getElementById("clock"), clock(now));
}

// Chooses the number of columns that gives the largest type.
function arrange() {
  let best = { size: 0 };
  for (let columns = 1; columns <= tiles.size; columns++) {
    const rows = Math.ceil(tiles.size / columns);
    const size = Math.min(grid.clientWidth / columns / 15, grid.clientHeight / rows / 11.2);
    if (size > best.size) best = { size, columns, rows };
  }
  const compact = best.size < 12.5;
  grid.classList.toggle("compact", compact);
  grid.style.setProperty("--columns", best.columns);
  grid.style.setProperty("--rows", best.rows);
  grid.style.fontSize = `${best.size * (compact ? 1.2 : 1)}px`;
}

new ResizeObserver(arrange).observe(grid);
connect();
setInterval(watch, 250);
document.addEventListener("visibilitychange", watch);

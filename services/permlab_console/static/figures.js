// Keeps a page's charts drawn: those that it describes, and a test's channels, all over one span of time.

import { Figure } from "./charts.js";

const figures = new WeakMap();
const channels = document.getElementById("channels");
const ranges = document.getElementById("ranges");
let lastS = 0; // 0 for the whole test
let zoom = null;
let turn = 0;

function draw(element, chart, windows) {
  if (!figures.has(element)) figures.set(element, new Figure(element, (span) => view(0, span)));
  figures.get(element).draw(chart, windows);
}

function view(seconds, span = null) {
  [lastS, zoom] = [seconds, span];
  for (const button of ranges.querySelectorAll("button")) button.setAttribute("aria-pressed", !span && Number(button.dataset.lastS) === seconds);
  update();
}

function span() {
  const end = Math.max(Number(document.getElementById("details").dataset.elapsedS), 10);
  return zoom ?? [lastS ? Math.max(0, end - lastS) : 0, end];
}

// A pause in the readings is drawn as a gap, and not as a straight line.
function withGaps({ t_s, mean }, scale) {
  const waits = t_s.slice(1).map((t, index) => t - t_s[index]);
  const [x, y] = [[], []];
  t_s.forEach((t, index) => {
    const usual = Math.max(waits[index - 2] ?? Infinity, waits[index] ?? 0);
    if (waits[index - 1] > Math.max(10 * usual, 15)) x.push(t - 0.001), y.push(null);
    x.push(t), y.push(mean[index] * scale);
  });
  return { x, y };
}

function seriesOf(data, scale, label, colour) {
  const [low, high] = [data.low, data.high].map((values) => values.map((value) => value * scale));
  return [
    { label: "", style: "band", colour, alpha: "48", x: data.t_s, y: [], low, high },
    { label, style: "line", colour, ...withGaps(data, scale), low: [], high: [] },
  ];
}

async function drawChannels(range) {
  const mine = ++turn;
  const reply = await fetch(`${channels.dataset.api}?from_s=${range[0]}&to_s=${range[1] + 1}`).catch(() => null);
  if (!reply?.ok || mine !== turn) return; // the page itself says when the console is away
  const answer = await reply.json();
  const shown = JSON.parse(channels.dataset.shown);
  const windows = JSON.parse(document.getElementById("details").dataset.windows);
  const charts = new Map();
  for (const name of Object.keys(answer.channels)) charts.set(shown[name].shared, [...(charts.get(shown[name].shared) ?? []), name]);
  for (const [shared, names] of charts) {
    const element = [...channels.children].find((each) => each.dataset.shared === shared) ?? channels.appendChild(document.createElement("figure"));
    Object.assign(element, { className: "card" }).dataset.shared = shared;
    const series = names.flatMap((name, colour) => seriesOf(answer.channels[name], shown[name].scale, names.length > 1 ? shown[name].label : "", colour));
    const least = shared === "temperature" ? 1 : 0; // or hundredths of a degree would look like a swing
    const y = { label: [...new Set(names.map((name) => shown[name].unit))].join(" or "), scale: "linear", least };
    document.getElementById("logged").hidden = false;
    draw(element, { title: names.length > 1 ? shared : shown[names[0]].title, x: { scale: "elapsed", range }, y, series }, windows);
  }
  if (!answer.complete) await drawChannels(range);
}

function update() {
  const range = channels && span();
  for (const element of document.querySelectorAll("[data-chart]")) {
    const chart = JSON.parse(element.dataset.chart);
    if (chart.x.scale === "elapsed") chart.x.range = range;
    draw(element, chart, JSON.parse(element.dataset.windows));
  }
  if (!channels) return;
  for (const button of ranges.querySelectorAll("button")) {
    button.hidden = Number(button.dataset.lastS) > document.getElementById("details").dataset.elapsedS;
  }
  drawChannels(range);
}

ranges?.addEventListener("click", ({ target }) => target.dataset.lastS && view(Number(target.dataset.lastS)));
document.addEventListener("refreshed", update);
update();

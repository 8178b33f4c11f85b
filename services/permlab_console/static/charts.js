// Draws a chart from its description (pages/charts.py) with uPlot.

const COLOURS = ["#1668a8", "#c8610c", "#1b8347", "#8a4fb5", "#b5304f", "#0e8a8f", "#6b6b16", "#55606c"];
const HEIGHT = 250;
const FONT = getComputedStyle(document.body).fontFamily;
const STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800]
  .concat([1, 2, 3, 6, 12, 24, 48, 120, 240, 480, 1200, 2400, 8760].map((hours) => hours * 3600));
const colourOf = (series) => COLOURS[series.colour % COLOURS.length];
const isMarks = (series) => series.style === "dots" || series.style === "rings";

function figure(value, digits = 6) {
  if (value == null) return "";
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) < 1e-2 || Math.abs(rounded) >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

function elapsed(seconds, step = 1) {
  if (step >= 86400) return `${figure(seconds / 86400, 4)} d`;
  if (step >= 3600) return `${figure(seconds / 3600, 4)} h`;
  if (step < 1) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

function logTicks(low, high, most) {
  const decades = Math.log10(high / low);
  const multiples = decades > most / 2.7 ? [1] : decades > most / 8 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / most)) {
    ticks.push(...multiples.map((multiple) => Number(`${multiple}e${power}`)));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

// uPlot's own steps go wrong below 1e-9 or so, where a clay's k lies.
function linearTicks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= (high - low) / 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

// Every series goes on one sorted x. uPlot joins a line across undefined, and breaks it at null.
function aligned(chart, place) {
  const rows = chart.series.flatMap((series, column) => series.x.map((x, index) => [place.x(x), column, series.y[index]]));
  rows.sort((a, b) => a[0] - b[0]);
  const columns = chart.series.map((_, column) => rows.map(([, own, y]) => (own === column ? place.y(y) : undefined)));
  return [rows.map(([x]) => x), ...columns];
}

function extent(values, least = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const room = Math.max(0.06 * (high - low), (least - (high - low)) / 2) || 0.05 * Math.abs(high) || 1;
  return [low - room, high + room];
}

// uPlot sees each axis as running from 0 to 1, whatever its size and whether or not it is logarithmic.
function scaleOf(axis, values) {
  const [low, high] = axis.range ?? extent(values, axis.least);
  const warp = axis.scale === "log" ? (value) => Math.log(Math.max(value, low / 1000)) : (value) => value;
  const unwarp = axis.scale === "log" ? Math.exp : (value) => value;
  const turn = (share) => (axis.down ? 1 - share : share);
  const span = warp(high) - warp(low) || 1;
  return {
    low, high,
    to: (value) => (value == null ? value : turn((warp(value) - warp(low)) / span)),
    from: (share) => unwarp(warp(low) + turn(share) * span),
  };
}

export class Figure {
  constructor(element, onZoom) {
    this.element = element;
    this.onZoom = onZoom;
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(element);
  }

  size() {
    return { width: Math.max(200, this.element.clientWidth - 24), height: HEIGHT };
  }

  draw(chart, windows = []) {
    Object.assign(this, { chart, windows });
    this.x = scaleOf(chart.x, chart.series.flatMap((series) => series.x));
    this.y = scaleOf(chart.y, chart.series.flatMap((series) => [...series.y, ...series.low, ...series.high]));
    const data = aligned(chart, { x: this.x.to, y: this.y.to });
    const shape = JSON.stringify([chart.title, chart.y.label, chart.series.map(({ label, style, colour }) => [label, style, colour])]);
    if (shape === this.shape) {
      this.plot.setData(data);
      return this.plot.redraw(true, true); // uPlot's own scales never change, so it would keep the old axes
    }
    this.shape = shape;
    this.plot?.destroy();
    this.readout = document.createElement("small");
    const title = Object.assign(document.createElement("h3"), { textContent: chart.title });
    const caption = document.createElement("figcaption");
    caption.append(title, this.readout);
    this.element.replaceChildren(caption);
    this.plot = new uPlot(this.options(), data, this.element);
    this.element.append(this.legend());
  }

  legend() {
    const legend = Object.assign(document.createElement("p"), { className: "legend" });
    const named = new Map(this.chart.series.filter((series) => series.label).map((series) => [series.label + series.colour, series]));
    for (const series of named.values()) {
      const item = Object.assign(document.createElement("span"), { className: series.style, textContent: series.label });
      item.style.setProperty("--colour", colourOf(series));
      legend.append(item);
    }
    return legend;
  }

  axis(name) {
    const scale = () => this[name];
    const kind = () => this.chart[name].scale;
    const stepS = () => STEPS_S.find((step) => step * (this.size().width / 110) >= scale().high - scale().low) ?? STEPS_S.at(-1);
    const ticks = () => {
      const { low, high } = scale();
      if (kind() === "log") return logTicks(low, high, name === "x" ? Math.min(8, this.size().width / 55) : 8);
      if (kind() !== "elapsed") return linearTicks(low, high).filter((tick) => kind() !== "count" || Number.isInteger(tick));
      const first = Math.ceil(low / stepS());
      return Array.from({ length: Math.floor(high / stepS()) - first + 1 }, (_, index) => (first + index) * stepS());
    };
    return {
      label: kind() === "elapsed" ? undefined : this.chart[name].label,
      labelSize: 20, labelFont: `13px ${FONT}`, font: `12px ${FONT}`, stroke: "#4a5663",
      size: name === "y" ? 56 : 30,
      grid: { stroke: "#e6eaee", width: 1 },
      ticks: { show: false },
      splits: () => ticks().map(scale().to),
      values: () => ticks().map((tick) => (kind() === "elapsed" ? elapsed(tick, stepS()) : figure(tick))),
    };
  }

  options() {
    const zooms = this.chart.x.scale === "elapsed";
    return {
      ...this.size(),
      padding: [8, zooms ? 26 : 14, 0, 0],
      legend: { show: false },
      scales: { x: { time: false, range: () => [0, 1] }, y: { range: () => [0, 1] } },
      axes: [this.axis("x"), this.axis("y")],
      cursor: { drag: { x: zooms, y: false, setScale: false }, points: { show: false } },
      series: [{}, ...this.chart.series.map((series) => ({
        stroke: colourOf(series),
        width: 1.6,
        pxAlign: 0, // or a straight line through many samples would be jagged
        dash: series.style === "dashed" ? [5, 5] : undefined,
        points: { show: false },
        ...(isMarks(series) || series.style === "band" ? { paths: () => null } : {}),
      }))],
      hooks: {
        drawAxes: [() => this.clipped((pen) => this.drawBeneath(pen))],
        draw: [() => this.clipped((pen) => this.drawMarks(pen))],
        setCursor: [(plot) => this.readAt(plot)],
        setSelect: [(plot) => this.zoomTo(plot)],
      },
    };
  }

  clipped(draw) {
    if (!this.plot) return;
    const { ctx: pen, bbox: box } = this.plot;
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, box.height);
    pen.clip();
    pen.setLineDash([]);
    draw(pen);
    pen.restore();
  }

  at(x, y) {
    return [this.plot.valToPos(this.x.to(x), "x", true), this.plot.valToPos(this.y.to(y), "y", true)];
  }

  drawBeneath(pen) {
    pen.fillStyle = "#35c46f2e";
    for (const [start, end] of this.chart.x.scale === "elapsed" ? this.windows : []) {
      const [left, right] = [this.at(start, 1)[0], this.at(end, 1)[0]];
      pen.fillRect(left, this.plot.bbox.top, Math.max(right - left, 1), this.plot.bbox.height);
    }
    for (const band of this.chart.series.filter((series) => series.style === "band")) {
      const edge = (values) => band.x.flatMap((x, index) => (values[index] == null ? [] : [this.at(x, values[index])]));
      pen.beginPath();
      for (const point of [...edge(band.high), ...edge(band.low).reverse()]) pen.lineTo(...point);
      pen.fillStyle = `${colourOf(band)}${band.alpha ?? "1f"}`;
      pen.fill();
    }
  }

  drawMarks(pen) {
    pen.lineWidth = 1.5 * devicePixelRatio;
    for (const series of this.chart.series.filter(isMarks)) {
      pen.strokeStyle = colourOf(series);
      pen.fillStyle = series.style === "dots" ? colourOf(series) : "#fff";
      series.x.forEach((x, index) => {
        if (series.y[index] == null) return;
        pen.beginPath();
        for (const end of [series.low[index], series.high[index]]) if (end != null) pen.lineTo(...this.at(x, end));
        pen.stroke();
        pen.beginPath();
        pen.arc(...this.at(x, series.y[index]), 3.5 * devicePixelRatio, 0, 2 * Math.PI);
        pen.fill();
        pen.stroke();
      });
    }
  }

  readAt(plot) {
    const { idx, left } = plot.cursor;
    const y = idx == null || left < 0 ? null : plot.data.slice(1).find((column) => column[idx] != null)?.[idx];
    const x = this.x.from(plot.data[0][idx]);
    this.readout.textContent = y == null ? "" : `${figure(this.y.from(y), 4)} at ${this.chart.x.scale === "elapsed" ? elapsed(x) : figure(x, 4)}`;
  }

  zoomTo(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, width: 0 }, false);
    if (width > 8) this.onZoom?.([left, left + width].map((place) => this.x.from(plot.posToVal(place, "x"))));
  }
}

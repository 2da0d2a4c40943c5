// <hw-plot data-figure>: a Plot of reports/figures.py, drawn by uPlot, and drawn again when the attribute changes.
// If the plot has `points`, a click or a tap is a "pick" of the nearest one.
const HEIGHT = 270;
const MOST_DOTS = 60;
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));
const format = (value, digits) => value?.toLocaleString("en", { maximumSignificantDigits: digits }) ?? "";

function line({ label, mark, colour }, { x, points, is_stepped: isStepped }) {
  return {
    label,
    stroke: colour,
    width: 2,
    dash: mark === "dashes" ? [8, 6] : [],
    spanGaps: true,
    value: (_, value) => format(value, 6),
    paths: mark === "dots" ? () => null : isStepped ? uPlot.paths.stepped({ align: 1 }) : undefined,
    points: { show: mark.endsWith("dots"), size: x.length <= MOST_DOTS ? 8 : points.length ? 5 : 3, fill: colour },
  };
}

function drawIntervals(plot, { x, series, x_low: lefts, x_high: rights }) {
  lefts.forEach((end, index) => {
    if (end === null) return;
    const [left, right] = [end, rights[index]].map((value) => plot.valToPos(value, "x", true));
    plot.ctx.fillStyle = series[0].colour;
    plot.ctx.fillRect(left, plot.valToPos(series[0].y[index], "y", true) - devicePixelRatio, right - left, 2 * devicePixelRatio);
  });
  series.forEach(({ colour, low = [], high }, place) => {
    if (!plot.series[place + 1].show) return;
    plot.ctx.fillStyle = colour;
    low.forEach((end, index) => {
      if (end === null) return;
      const [top, bottom] = [high[index], end].map((value) => plot.valToPos(value, "y", true));
      plot.ctx.fillRect(plot.valToPos(x[index], "x", true) - devicePixelRatio, top, 2 * devicePixelRatio, bottom - top);
    });
  });
}

function drawRing(plot, { x, series, points }, point) {
  const [index, { ctx }] = [points.indexOf(point), plot];
  if (index < 0) return;
  ctx.save();
  Object.assign(ctx, { strokeStyle: "#d55e00", lineWidth: 3 * devicePixelRatio });
  ctx.beginPath();
  ctx.arc(plot.valToPos(x[index], "x", true), plot.valToPos(series[0].y[index], "y", true), 8 * devicePixelRatio, 0, 2 * Math.PI);
  ctx.stroke();
  ctx.restore();
}

// By distance on the screen, since a front is nearly upright at one end and nearly level at the other.
function nearest(plot, { x, series }, left, top) {
  const distances = x.map((value, index) => Math.hypot(plot.valToPos(value, "x") - left, plot.valToPos(series[0].y[index], "y") - top));
  return distances.indexOf(Math.min(...distances));
}

function padded(values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0] ?? 0));
  const room = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}

class Plot extends HTMLElement {
  static observedAttributes = ["data-figure"];

  connectedCallback() {
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(this);
  }

  attributeChangedCallback() {
    this.width = 0;
    this.#draw();
  }

  mark(point) {
    this.marked = point;
    this.plot?.redraw(false, true);
  }

  #draw() {
    if (!this.dataset.figure || !this.clientWidth || this.width === this.clientWidth) return;
    const figure = { x_low: [], x_high: [], points: [], ...JSON.parse(this.dataset.figure) };
    const everyY = figure.series.flatMap(({ y, low = [], high = [] }) => [...y, ...low, ...high]);
    const axis = (label) => ({
      label,
      labelFont: "13px system-ui, sans-serif",
      labelSize: 22,
      stroke: "#56616c",
      grid: { stroke: "#e6e9ec", width: 1 },
      values: (_, ticks) => ticks.map((tick) => format(tick, 10)),
    });
    const size = (_, texts) => 22 + 7 * Math.max(2, ...(texts ?? []).map((text) => text.length));
    const options = {
      width: (this.width = this.clientWidth),
      height: HEIGHT,
      scales: { x: { time: false, range: padded([...figure.x, ...figure.x_low, ...figure.x_high]) }, y: { range: padded(everyY) } },
      axes: [
        { ...axis(figure.x_label), size: 32, space: Math.max(70, 20 + 7 * format(figure.x.at(-1), 2).length), incrs: figure.is_counted ? WHOLE_STEPS : undefined },
        { ...axis(figure.y_label), size },
      ],
      series: [{ label: figure.x_label, value: (_, value) => format(value, 6) }, ...figure.series.map((each) => line(each, figure))],
      cursor: { drag: { x: false }, y: false },
      hooks: { draw: [(plot) => drawIntervals(plot, figure), (plot) => drawRing(plot, figure, this.marked)] },
    };
    if (figure.points.length) {
      options.legend = { show: false };
      options.cursor = { ...options.cursor, x: false, dataIdx: (plot) => nearest(plot, figure, plot.cursor.left, plot.cursor.top) };
    }
    this.plot?.destroy();
    this.plot = new uPlot(options, [figure.x, ...figure.series.map(({ y }) => y)], this);
    if (!figure.points.length) return;
    this.plot.over.addEventListener("click", ({ clientX, clientY }) => {
      const { left, top } = this.plot.over.getBoundingClientRect();
      this.dispatchEvent(new CustomEvent("pick", { detail: figure.points[nearest(this.plot, figure, clientX - left, clientY - top)] }));
    });
  }
}

customElements.define("hw-plot", Plot);

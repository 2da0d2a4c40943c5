// <hw-plot data-figure>: a Plot of reports/figures.py, drawn by uPlot, and drawn again when the attribute changes.
const HEIGHT = 270;
const MOST_DOTS = 60;
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));
const format = (value, digits) => value?.toLocaleString("en", { maximumSignificantDigits: digits }) ?? "";

function line({ label, mark, colour }, { x, is_stepped: isStepped }) {
  return {
    label,
    stroke: colour,
    width: 2,
    dash: mark === "dashes" ? [8, 6] : [],
    spanGaps: true,
    value: (_, value) => format(value, 6),
    paths: mark === "dots" ? () => null : isStepped ? uPlot.paths.stepped({ align: 1 }) : undefined,
    points: { show: mark.endsWith("dots"), size: x.length <= MOST_DOTS ? 8 : 3, fill: colour },
  };
}

function drawIntervals(plot, { x, series }) {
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

  #draw() {
    if (!this.dataset.figure || !this.clientWidth || this.width === this.clientWidth) return;
    const figure = JSON.parse(this.dataset.figure);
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
      scales: { x: { time: false, range: padded(figure.x) }, y: { range: padded(everyY) } },
      axes: [
        { ...axis(figure.x_label), size: 32, space: 70, incrs: figure.is_counted ? WHOLE_STEPS : undefined },
        { ...axis(figure.y_label), size },
      ],
      series: [{ label: figure.x_label, value: (_, value) => format(value, 6) }, ...figure.series.map((each) => line(each, figure))],
      cursor: { drag: { x: false }, y: false },
      hooks: { draw: [(plot) => drawIntervals(plot, figure)] },
    };
    this.plot?.destroy();
    this.plot = new uPlot(options, [figure.x, ...figure.series.map(({ y }) => y)], this);
  }
}

customElements.define("hw-plot", Plot);

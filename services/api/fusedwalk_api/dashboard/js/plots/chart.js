// One uPlot chart, with its title and a legend that reads values under the cursor.

import { element, fixed, press, setText } from "../dom.js";
import { SOURCES } from "./signals.js";

const GAP = 0.5; // s without a sample, which is drawn as a gap
export const AXIS = {
  stroke: "#7c8a9d",
  font: "10px Inter, system-ui, sans-serif",
  grid: { stroke: "#1d2633", width: 1 },
  ticks: { show: false },
  gap: 3,
};

export class Chart {
  #spec;
  #plot;
  #frame = null;
  #note = element("small");
  #values = [];
  #onScreen = false;
  #drawn = null;

  constructor(parent, spec, onZoom) {
    this.#spec = spec;
    const title = element("h3", {}, spec.title, element("small", {}, spec.unit));
    const canvas = element("div", { className: "canvas" });
    parent.append(element("figure", { className: "chart" }, title, this.#legend(), canvas));
    const data = [[], ...spec.series.map(() => [])];
    this.#plot = new uPlot(this.#options(onZoom), data, canvas);
    new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (width && height) this.#plot.setSize({ width, height });
    }).observe(canvas);
    new IntersectionObserver((seen) => (this.#onScreen = seen.at(-1).isIntersecting)).observe(canvas);
  }

  /** A frame has `from`, `to`, `marks`, and `column(signal)` for the samples between them. */
  draw(frame) {
    if (!this.#onScreen || frame === this.#drawn) return;
    this.#frame = this.#drawn = frame;
    const columns = this.#spec.series.map(([, signal]) => frame.column(signal));
    this.#plot.setData([frame.column("t"), ...columns]);
    if (this.#spec.showsSource) {
      const [source, colour] = Object.entries(SOURCES)[frame.column("source").at(-1)] ?? [];
      setText(this.#note, source ? `timing: ${source}` : "");
      this.#note.style.color = colour ?? "";
    }
  }

  #legend() {
    const series = this.#spec.series;
    const legend = element("div", { className: "legend" });
    series.forEach(([label, , colour], i) => {
      if (!label) return;
      const swatch = element("i");
      swatch.style.background = colour;
      const button = element("button", {}, swatch, label, (this.#values[i] = element("output")));
      press(button, true);
      button.onclick = () => {
        const show = !this.#plot.series[i + 1].show;
        press(button, show);
        this.#plot.setSeries(i + 1, { show });
        if (series[i + 1]?.[0] === "") this.#plot.setSeries(i + 2, { show });
      };
      legend.append(button);
    });
    legend.append(this.#note);
    setText(this.#note, this.#spec.aside ?? "");
    return legend;
  }

  #options(onZoom) {
    const { series, least } = this.#spec;
    const yRange = (_, low, high) => {
      const [middle, half] = [((low ?? 0) + (high ?? 0)) / 2, 0.56 * Math.max(high - low, least)];
      return [middle - half, middle + half];
    };
    const zoom = (plot) => {
      const { left, width } = plot.select;
      if (width > 4) onZoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
      plot.setSelect({ width: 0, height: 0 }, false);
    };
    return {
      width: 200,
      height: 100,
      padding: [6, 6, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { setScale: false } },
      scales: {
        x: { time: false, range: () => [this.#frame?.from ?? 0, this.#frame?.to ?? 1] },
        y: { range: yRange },
      },
      axes: [
        { ...AXIS, size: 18, space: 48 },
        { ...AXIS, size: 32, space: 22 },
      ],
      series: [
        {},
        ...series.map(([, , stroke, dashed]) => ({
          stroke,
          width: dashed ? 1 : 1.5,
          dash: dashed ? [4, 3] : undefined,
          points: { show: false },
          pxAlign: 0,
        })),
      ],
      hooks: {
        draw: [(plot) => this.#decorate(plot)],
        setCursor: [(plot) => this.#readValues(plot)],
        setSelect: [zoom],
      },
    };
  }

  #readValues({ cursor: { idx }, data }) {
    this.#values.forEach((output, i) => {
      const value = idx === null ? undefined : data[i + 1][idx];
      setText(output, value === undefined ? "" : fixed(value, Math.abs(value) < 1 ? 2 : 1));
    });
  }

  /** Pushes as lines, outages as gaps, and the source of timing as a strip. */
  #decorate(plot) {
    const frame = this.#frame;
    if (!frame) return;
    const { ctx, bbox } = plot;
    const times = frame.column("t");
    const band = (from, to, colour, height = bbox.height) => {
      const [left, right] = [Math.max(from, frame.from), Math.min(to, frame.to)];
      if (right < left) return;
      const x = plot.valToPos(left, "x", true);
      const width = Math.max(devicePixelRatio, plot.valToPos(right, "x", true) - x);
      ctx.fillStyle = colour;
      ctx.fillRect(x, bbox.top + bbox.height - height, width, height);
    };
    ctx.save();
    for (let i = 1; i < times.length; i++) {
      if (times[i] - times[i - 1] > GAP) band(times[i - 1], times[i], "#1b2430");
    }
    for (const t of frame.marks) band(t, t, "#ff6b70");
    const sources = this.#spec.showsSource ? frame.column("source") : [];
    for (let start = 0, i = 1; i < sources.length; i++) {
      if (sources[i] === sources[start] && i < sources.length - 1) continue;
      const colour = Object.values(SOURCES)[sources[start]];
      if (colour) band(times[start], times[i], colour, 3 * devicePixelRatio);
      start = i;
    }
    ctx.restore();
  }
}

// Why the robot last fell. It stays, on every open page, until someone dismisses it.

import { $, element, setText } from "./dom.js";
import { complain } from "./messages.js";
import { AXIS } from "./plots/chart.js";

const COLOURS = ["#3ddbb4", "#62aaff"];
const HEIGHT = 84; // px

export class FallPanel {
  #link;
  #shown = null;
  #plots = [];
  #wasDown = false;
  #dismissals = 0;

  constructor(link) {
    this.#link = link;
    $("fall-toggle").onclick = () => this.#unfold($("fall-details").hidden);
    $("fall-dismiss").onclick = () => this.#dismiss().catch(complain);
    new ResizeObserver(([{ contentRect: { width } }]) => {
      if (width) for (const plot of this.#plots) plot.setSize({ width, height: HEIGHT });
    }).observe($("fall-picture"));
  }

  async poll() {
    const dismissals = this.#dismissals;
    const last = await this.#link.ask("last_fall").catch(() => null);
    if (last && dismissals === this.#dismissals && last.recording !== this.#shown) this.#show(last);
  }

  /** It covers the view, so it folds away once the robot is up again. */
  draw() {
    const down = ["fallen", "fault", "estop"].includes(this.#link.state?.mode);
    if (this.#wasDown && !down) this.#unfold(false);
    this.#wasDown = down;
  }

  async #dismiss() {
    await this.#link.ask("dismiss_fall");
    this.#dismissals++;
    this.#show({ fall: null, recording: null });
  }

  #unfold(open) {
    $("fall-details").hidden = !open;
    $("fall-toggle").setAttribute("aria-expanded", open);
  }

  #show({ fall, recording }) {
    this.#shown = recording;
    $("fall").hidden = !fall;
    for (const plot of this.#plots.splice(0)) plot.destroy();
    if (!fall) return;
    setText($("fall-toggle"), `Why it fell: ${fall.cause}`);
    setText($("fall-summary"), fall.summary);
    setText($("fall-file"), recording);
    $("fall-evidence").replaceChildren(...fall.evidence.map(item));
    $("fall-advice").replaceChildren(...fall.advice.map(item));
    $("fall-picture").replaceChildren(...fall.picture.panels.map((panel) => this.#chart(fall, panel)));
    this.#unfold(this.#wasDown && matchMedia("(width >= 1000px)").matches);
  }

  #chart({ picture, began }, { title, unit, curves }) {
    const key = curves.map(({ name }, i) => {
      const label = element("small", {}, name);
      label.style.color = COLOURS[i];
      return label;
    });
    const heading = element("h4", {}, title, element("small", {}, unit), element("span", { className: "spacer" }), ...key);
    const figure = element("figure", {}, heading);
    const shade = (plot) => {
      const { left, top, width, height } = plot.bbox;
      const x = Math.max(left, plot.valToPos(began, "x", true));
      plot.ctx.fillStyle = "#ff6b7022";
      plot.ctx.fillRect(x, top, left + width - x, height);
    };
    const options = {
      width: $("fall-picture").clientWidth || 300,
      height: HEIGHT,
      legend: { show: false },
      cursor: { show: false },
      padding: [6, 6, 0, 0],
      scales: { x: { time: false } },
      axes: [{ ...AXIS, size: 18 }, { ...AXIS, size: 34, space: 20 }],
      series: [{}, ...curves.map((_, i) => ({ stroke: COLOURS[i], width: 1.5, points: { show: false } }))],
      hooks: { drawAxes: [shade] },
    };
    this.#plots.push(new uPlot(options, [picture.t, ...curves.map(({ values }) => values)], figure));
    return figure;
  }
}

/** What stands between backticks is a command or a name. */
function item(text) {
  return element("li", {}, ...text.split("`").map((part, i) => (i % 2 ? element("code", {}, part) : part)));
}

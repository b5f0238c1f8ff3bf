// The charts' shared time axis: live or paused, zoomed and scrubbed.

import { $, choice, clamp, element, press, same, setText } from "../dom.js";
import { Chart } from "./chart.js";
import { History, indexOf } from "./history.js";
import { CHARTS, readers } from "./signals.js";

const [SHORTEST, LONGEST] = [0.25, 60]; // s
const MAX_MARKS = 30;

export class Plots {
  #charts;
  #history = null;
  #joints = null;
  #newest = -Infinity;
  #paused = null; // While paused, a copy of the columns. Recording goes on.
  #end = 0;
  #span = 6;
  #plane;
  #marks = [];
  #frame = null; // What the charts show; null once anything has changed.

  constructor(link) {
    const zoomTo = (from, to) => {
      this.#pause(true);
      this.#end = to;
      this.#setSpan(to - from);
    };
    this.#charts = CHARTS.map((spec) => new Chart($("charts"), spec, zoomTo));
    link.on("state", (state) => this.#record(state));
    choice($("planes"), { Sagittal: "sagittal", Lateral: "lateral" }, (plane) => {
      [this.#plane, this.#frame] = [plane, null];
    });
    $("joint").onchange = () => {
      this.#frame = null;
      $("joint").blur(); // Or the driving keys would choose joints.
    };
    $("pause").onclick = () => this.#pause(!this.#paused);
    $("zoom-in").onclick = () => this.#setSpan(this.#span / 2);
    $("zoom-out").onclick = () => this.#setSpan(this.#span * 2);
    $("scrub").oninput = () => {
      this.#pause(true);
      const [first, last] = this.#reach();
      [this.#end, this.#frame] = [first + $("scrub").valueAsNumber * (last - first), null];
    };
    this.#setSpan(this.#span);
  }

  setRobot({ joints }) {
    const names = joints.map((joint) => joint.name);
    if (same(names, this.#joints)) return;
    this.#joints = names;
    this.#history = new History(readers(joints.length));
    this.#pause(false);
    $("joint").replaceChildren(...names.map((name, value) => element("option", { value }, name)));
    $("joint").value = Math.max(0, joints.findIndex((joint) => joint.role === "left_knee"));
  }

  mark(t) {
    this.#marks = [...this.#marks.slice(1 - MAX_MARKS), t];
  }

  draw() {
    if (!this.#history) return;
    this.#frame ??= this.#makeFrame();
    for (const chart of this.#charts) chart.draw(this.#frame);
  }

  #record(state) {
    if (!this.#history || state.stale || state.t === this.#newest) return;
    if (state.t < this.#newest) {
      this.#history.clear(); // The robot's clock has started anew.
      this.#marks = [];
    }
    this.#newest = state.t;
    this.#history.add(state);
    if (!this.#paused) this.#frame = null;
  }

  #pause(paused) {
    if (!this.#history || paused === Boolean(this.#paused)) return;
    this.#paused = paused ? this.#history.columns(true) : null;
    [this.#end, this.#frame] = [this.#paused?.t.at(-1) ?? 0, null];
    press($("pause"), paused);
    setText($("pause"), paused ? "Resume" : "Pause");
  }

  #setSpan(seconds) {
    [this.#span, this.#frame] = [clamp(seconds, SHORTEST, LONGEST), null];
    setText($("span"), `${Number(this.#span.toPrecision(2))} s`);
  }

  /** The earliest and the latest time that the window may end at. */
  #reach(times = this.#paused?.t ?? []) {
    const last = times.at(-1) ?? 0;
    return [Math.min((times[0] ?? 0) + this.#span, last), last];
  }

  #makeFrame() {
    const columns = this.#paused ?? this.#history.columns();
    const [first, last] = this.#reach(columns.t);
    const to = this.#paused ? clamp(this.#end, first, last) : last;
    const from = to - this.#span;
    $("scrub").value = last > first ? (to - first) / (last - first) : 1;
    const [start, stop] = [Math.max(0, indexOf(columns.t, from) - 1), indexOf(columns.t, to) + 1];
    const joint = $("joint").value;
    const column = (signal) =>
      columns[signal.replace("PLANE", this.#plane).replace("JOINT", joint)].subarray(start, stop);
    return { from, to, column, marks: this.#marks };
  }
}

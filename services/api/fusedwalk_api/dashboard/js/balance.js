// A switch for each feedback mechanism, with a meter of how hard it is working.

import { $, element, meter, visible } from "./dom.js";

const FALL_OFF = 0.75; // Of a meter's peak, on each drawing.

const both = (name, full) => ({ feedback: { sagittal, lateral } }) =>
  Math.hypot(sagittal[name], lateral[name]) / full;
const timing = (state) => Math.abs(state.feedback.timing) / state.nominal_frequency;
const planning = ({ timing_source: source, frequency, nominal_frequency: nominal }) =>
  source === "planner" ? (2 * Math.abs(frequency - nominal)) / nominal : 0;
const slope = (state) => Math.abs(state.feedback.virtual_slope) / 0.2;

// Each is a parameter, a name, what it does, and its effort in a state, where 1 is hard work.
const MASTER = ["feedback.enabled", "Balance feedback", "Switch it off and push, to compare"];
const SECTIONS = {
  "What it senses": [
    ["feedback.proportional.enabled", "P term", "Tilt away from the expected cycle", both("p", 0.12)],
    ["feedback.derivative.enabled", "D term", "How fast that tilt grows", both("d", 1)],
    ["feedback.integral.enabled", "I term", "A lasting lean, as on a slope", both("i", 0.2)],
  ],
  "How it answers": [
    ["feedback.actions.arm", "Arm angle", "Swings the arms against the fall", both("arm", 0.5)],
    ["feedback.actions.hip", "Hip angle", "Leans the trunk back over the feet", both("hip", 0.08)],
    ["feedback.actions.foot", "Foot angle", "Tilts both soles", both("foot", 0.06)],
    ["feedback.actions.support_foot", "Support foot", "Presses the standing foot's edge down", both("support_foot", 0.12)],
    ["feedback.actions.com", "Centre of mass", "Shifts the trunk over the feet", both("com", 0.015)],
  ],
  "How it steps": [
    ["feedback.timing.enabled", "Step timing", "Waits or hurries when it rolls", timing],
    ["feedback.virtual_slope.enabled", "Virtual slope", "Lifts the swing foot when it pitches", slope],
    ["planner.enabled", "Capture steps", "Puts the next foot under the fall", planning],
    ["hold.enabled", "Course hold", "Keeps straight by odometry"],
    ["feed_forward.enabled", "Feed-forward", "Leads the servos by their lag"],
  ],
};

export class Balance {
  #rows = []; // Those with a meter.

  constructor(link, tuning) {
    tuning.onSchema.push(() => this.#build(tuning));
    tuning.onValues.push(() => {
      for (const { node } of this.#rows) node.classList.toggle("idle", !tuning.get(MASTER[0]));
    });
    link.on("state", (state) => {
      if (state.stale || state.mode !== "walking") return;
      for (const row of this.#rows) row.peak = Math.max(row.peak, 1 - Math.exp(-row.effort(state)));
    });
  }

  #build(tuning) {
    this.#rows = [];
    const make = (mechanism) => {
      const [effort, bar] = [mechanism[3], meter()];
      const node = tuning.makeSwitch(mechanism, effort ? bar.node : "");
      if (effort) this.#rows.push({ node, effort, bar, peak: 0 });
      return node;
    };
    const master = make(MASTER);
    master.classList.add("master");
    const sections = Object.entries(SECTIONS).flatMap(([title, rows]) => [element("h3", {}, title), ...rows.map(make)]);
    const save = element("button", {}, "Save the I term into the halt pose");
    save.onclick = () => tuning.change("save_integral", {}, "The halt pose now holds the I term.");
    $("balance").replaceChildren(master, ...sections, save);
  }

  draw() {
    const shown = visible($("balance"));
    for (const row of this.#rows) {
      if (shown) row.bar.set(row.peak);
      row.peak *= FALL_OFF;
    }
  }
}

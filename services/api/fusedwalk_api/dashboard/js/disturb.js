// In simulation: pushes, lifts, floor steps and resets, and an account of how each push was taken.

import { $, DEGREES, complain, element, labelSlider, press } from "./dom.js";
import { reset } from "./status.js";

const WATCH_TIME = 2.5; // s after a push
const STORY_TIME = 12000; // ms on the screen
const LIFT_HEIGHT = 0.12; // m

export class Disturber {
  #link;
  #onPush;
  #from = 180; // Degrees to the left of the robot's front.
  #mass = 0;
  #holding = false;
  #watch = null;
  #storyTimer;

  constructor(link, onPush) {
    this.#link = link;
    this.#onPush = onPush;
    $("dial").onclick = ({ clientX, clientY }) => {
      const { left, top, width, height } = $("dial").getBoundingClientRect();
      this.#aim(DEGREES * Math.atan2(left + width / 2 - clientX, top + height / 2 - clientY));
      this.#push();
    };
    $("dial").onkeydown = (event) => {
      const turn = { ArrowLeft: 15, ArrowUp: 15, ArrowRight: -15, ArrowDown: -15 }[event.key];
      if (turn) this.#aim(this.#from + turn);
      else if (event.key === "Enter" || event.key === " ") this.#push();
      else return;
      event.preventDefault();
    };
    $("push").onclick = () => this.#push();
    $("place").onclick = () => {
      link.ask("floor_step", { height: $("height").valueAsNumber }).catch(complain);
    };
    $("reset").onclick = () => {
      this.#watch = null;
      $("story").hidden = true;
      press($("lift"), (this.#holding = false));
      reset(link, link.state?.mode === "estop");
    };
    $("lift").onclick = () => this.#lift(!this.#holding);
    $("put-down").onclick = () => this.#lift(false);
    labelSlider("height", (height) => `${Math.round(1000 * height)} mm`);
    link.on("state", (state) => this.#follow(state));
    link.on("close", () => (this.#watch = null));
    this.#aim(this.#from);
  }

  setRobot(robot, geometry) {
    $("disturb").hidden = !robot.simulated;
    const mass = geometry.bodies.reduce((sum, body) => sum + body.mass, 0);
    if (mass === this.#mass) return;
    this.#mass = mass; // What counts as a hard push grows with it.
    const max = Math.min(100, Math.ceil(1.8 * mass));
    Object.assign($("strength"), { min: 0.1, max, value: (0.39 * mass).toFixed(1) });
    labelSlider("strength", (impulse) => `${impulse.toFixed(1)} N·s`);
  }

  #aim(degrees) {
    this.#from = (Math.round(degrees) + 360) % 360;
    $("dial").setAttribute("aria-valuenow", this.#from);
    $("dial-arrow").setAttribute("transform", `rotate(${-this.#from})`);
  }

  async #lift(up) {
    try {
      await this.#link.ask("lift", { height: up ? LIFT_HEIGHT : 0 });
      press($("lift"), (this.#holding = up));
    } catch (error) {
      complain(error);
    }
  }

  async #push() {
    const impulse = $("strength").valueAsNumber;
    const heading = (this.#link.state?.truth?.yaw ?? 0) + this.#from / DEGREES + Math.PI;
    const [x, y] = [impulse * Math.cos(heading), impulse * Math.sin(heading)];
    let now; // The stream may lag, so ask when the push really lands.
    try {
      [now] = await Promise.all([this.#link.ask("state"), this.#link.ask("push", { x, y })]);
    } catch (error) {
      return complain(error);
    }
    const { t } = now;
    this.#onPush({ t, heading });
    $("story").hidden = true;
    this.#watch = { t, impulse, tilt: 0, arm: 0, foot: 0, reach: 0, slowest: Infinity, fastest: 0 };
    this.#watch.standing = now.mode !== "walking";
  }

  #follow(state) {
    const watch = this.#watch;
    if (!watch || state.stale || state.t < watch.t) return;
    const { sagittal, lateral } = state.feedback;
    const note = (name, ...values) => (watch[name] = Math.max(watch[name], Math.hypot(...values)));
    note("tilt", sagittal.deviation, lateral.deviation);
    note("arm", sagittal.arm, lateral.arm);
    note("foot", sagittal.foot + sagittal.support_foot, lateral.foot + lateral.support_foot);
    watch.stepped ||= state.task === "recover";
    const before = watch.before;
    if (before?.mode === "walking" && state.step === before.step + 1) {
      const duration = state.t - state.time_since_exchange - before.t + before.time_since_exchange;
      watch.slowest = Math.min(watch.slowest, 1 / duration);
      note("fastest", 1 / duration);
      const [landed, planned] = [before.swing_foot, before.nominal_step];
      note("reach", landed.x - planned.x, landed.y - planned.y);
    }
    watch.before = state;
    const fell = ["fallen", "playing"].includes(state.mode);
    if (fell || state.t - watch.t > WATCH_TIME) {
      this.#watch = null;
      if (["walking", "standing"].includes(state.mode)) this.#tell(watch);
    }
  }

  #tell({ impulse, tilt, arm, foot, reach, slowest, fastest, standing, stepped }) {
    const angle = (radians) => `${(radians * DEGREES).toFixed(0)}°`;
    const answers = [
      stepped && "stepped out of it",
      arm * DEGREES > 1 && `swung its arms ${angle(arm)}`,
      foot * DEGREES > 1 && `turned its feet ${angle(foot)}`,
      reach > 0.02 && `moved a foothold ${(100 * reach).toFixed(0)} cm`,
      fastest - slowest > 0.3 && `paced ${slowest.toFixed(1)} to ${fastest.toFixed(1)} steps/s`,
    ].filter(Boolean);
    let how = `It ${new Intl.ListFormat("en").format(answers)}.`;
    if (!answers.length) how = "Its feet and stiffness were enough.";
    if (standing && !stepped) how += " Try it while it steps: that is when feedback acts.";
    const outcome = `Took ${impulse.toFixed(1)} N·s, tilting ${angle(tilt)}`;
    $("story").replaceChildren(element("b", {}, outcome), how);
    $("story").hidden = false;
    clearTimeout(this.#storyTimer);
    this.#storyTimer = setTimeout(() => ($("story").hidden = true), STORY_TIME);
  }
}

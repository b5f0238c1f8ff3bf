// In simulation: pushes, lifts, floor steps and resets.

import { $, DEGREES, labelSlider, press } from "./dom.js";
import { complain } from "./messages.js";

const LIFT_HEIGHT = 0.12; // m

export class Disturber {
  #link;
  #onPush;
  #from = 180; // Degrees to the left of the robot's front.
  #mass = 0;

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
    const send = (type, body) => link.ask(type, body).catch(complain);
    $("place").onclick = () => send("floor_step", { height: $("height").valueAsNumber });
    $("reset").onclick = () => send("reset");
    $("lift").onclick = () => send("lift", { height: this.#held ? 0 : LIFT_HEIGHT });
    $("put-down").onclick = () => send("lift", { height: 0 });
    labelSlider("height", (height) => `${Math.round(1000 * height)} mm`);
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

  draw() {
    press($("lift"), this.#held);
  }

  get #held() {
    return this.#link.state?.truth?.lift > 0;
  }

  #aim(degrees) {
    this.#from = (Math.round(degrees) + 360) % 360;
    $("dial").setAttribute("aria-valuenow", this.#from);
    $("dial-arrow").setAttribute("transform", `rotate(${-this.#from})`);
  }

  async #push() {
    const impulse = $("strength").valueAsNumber;
    const heading = (this.#link.state?.truth?.yaw ?? 0) + this.#from / DEGREES + Math.PI;
    const [x, y] = [impulse * Math.cos(heading), impulse * Math.sin(heading)];
    try {
      // The stream may lag, so ask when the push really lands.
      const [{ t, mode }] = await Promise.all([this.#link.ask("state"), this.#link.ask("push", { x, y })]);
      this.#onPush({ t, heading, impulse, standing: mode !== "walking" });
    } catch (error) {
      complain(error);
    }
  }
}

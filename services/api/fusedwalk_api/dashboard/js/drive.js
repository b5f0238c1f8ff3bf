// Turns the inputs into velocity commands. Whatever interrupts a walk ends it for good.

import { $, labelSlider, press } from "./dom.js";
import { Inputs } from "./inputs.js";
import { complain } from "./messages.js";

const PERIOD = 50; // ms
const HALTED = ["limp", "playing", "sitting", "lifted", "fallen", "estop", "fault"];

export class Driver {
  ttl = 1; // s that a command lasts.
  onLetGo = () => {};
  onTakeOver = () => {};
  #link;
  #tuning;
  #inputs;
  #marching = false;
  #sent = null; // The velocity in force, while we drive.
  #renewing = false;
  #lastTick = 0;

  constructor(link, tuning, stops) {
    this.#link = link;
    this.#tuning = tuning;
    this.#inputs = new Inputs(() => stops.emergency.press());
    stops.onPress = () => this.letGo();
    labelSlider("pace", (share) => `${Math.round(100 * share)} %`);
    $("march").onclick = () => press($("march"), (this.#marching = !this.#marching));
    $("zero").onclick = () => link.ask("reset_odometry").catch(complain);
    $("reset").addEventListener("click", () => this.letGo());
    link.on("close", () => this.letGo());
    link.on("state", ({ mode, stale }) => {
      if (this.#sent && !stale && HALTED.includes(mode)) this.letGo();
    });
    document.addEventListener("visibilitychange", () => this.letGo());
    addEventListener("pagehide", () => this.letGo());
    setInterval(() => this.#tick(), PERIOD);
  }

  setRobot(robot) {
    this.ttl = robot.clock === "lockstep" ? 10 : 1; // There the robot's seconds race by.
  }

  /** Ends whatever this page is making the robot do. */
  letGo() {
    this.onLetGo();
    this.#inputs.release();
    press($("march"), (this.#marching = false));
    this.#stop();
  }

  #stop() {
    if (this.#sent) this.#link.ask("stop").catch(() => {}); // Unheard, the walk expires.
    this.#sent = null;
  }

  #tick() {
    const now = performance.now();
    const lapsed = this.#sent && now - this.#lastTick > 1000 * this.ttl;
    this.#lastTick = now;
    if (lapsed || document.hidden) this.letGo();
    const axes = this.#inputs.read();
    const limits = this.#tuning.values?.speed;
    if (!limits || !(this.#marching || axes.some(Boolean))) return this.#stop();

    // The limits form an ellipsoid, so a diagonal goes no further out than an axis.
    const share = $("pace").valueAsNumber / Math.max(1, Math.hypot(...axes));
    const forward = axes[0] > 0 ? limits.max_forward : limits.max_backward;
    const [vx, vy, wz] = [forward, limits.max_sideways, limits.max_turn].map(
      (limit, i) => Math.round(200 * share * axes[i] * limit) / 200,
    );
    const sent = this.#sent;
    if (!sent) this.onTakeOver();
    if (!sent || sent.vx !== vx || sent.vy !== vy || sent.wz !== wz) {
      this.#send("velocity", (this.#sent = { vx, vy, wz, ttl: this.ttl }));
    } else if (!this.#renewing) {
      this.#renewing = true;
      this.#send("keep_alive", sent).finally(() => (this.#renewing = false));
    }
  }

  async #send(type, velocity) {
    try {
      await this.#link.ask(type, velocity);
    } catch (error) {
      const current = velocity === this.#sent;
      if (current || type === "velocity") complain(error);
      if (!current) return; // We have moved on ourselves.
      // A refused renewal may mean that someone else drives now. Their walk is not ours to stop.
      if (type === "keep_alive") this.#sent = null;
      this.letGo();
    }
  }
}

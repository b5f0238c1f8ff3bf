// The mode, the readout, and what is wrong, with the way out.

import { $, DEGREES, fixed, press, setText } from "./dom.js";
import { complain, inWords, words } from "./messages.js";
import { hasGoal } from "./results.js";

const MODE_NAMES = { estop: "E-stop" };
const TORQUE_OFF = {
  limp: "The servos are limp. Hold the robot on its feet, and enable it.",
  sitting: "The robot sits, and its torque is off.",
  estop: "The emergency stop is on, and the torque is off.",
};
const LATCHED = "The stop is latched: no program can make the robot walk.";

export class Status {
  #link;
  #stops;
  #simulated = false;
  #canGetUp = false;
  #everOpen = false;
  #offlineSince = performance.now();

  constructor(link, stops) {
    this.#link = link;
    this.#stops = stops;
    const actions = {
      "get-up": () => link.ask("play", { name: "get_up", keep_stop: true }),
      "stand-up": () => link.ask("reset"), // A simulated robot then stands up by itself.
      rise: () => this.#enable(false),
      enable: () => this.#enable(false),
      "clear-estop": () => this.#enable(true),
      release: () => this.#release(),
    };
    for (const [id, action] of Object.entries(actions)) $(id).onclick = () => action().catch(complain);
    $("token-form").onsubmit = (event) => {
      event.preventDefault();
      $("token-form").hidden = true;
      link.useToken($("token").value.trim());
      $("token").value = "";
    };
    link.on("token", (wasWrong) => {
      const ask = "Enter the token that fusedwalk up printed.";
      setText($("token-label"), wasWrong ? `That token was refused. ${ask}` : ask);
      $("token-form").hidden = false;
      $("token").focus();
    });
    link.on("open", () => (this.#everOpen = true));
  }

  setRobot(robot, motions) {
    this.#canGetUp = motions.some(({ name, problem }) => name === "get_up" && !problem);
    this.#simulated = robot.simulated;
  }

  /** Sent into a stalled link, it could arrive after a later stop. So the link must answer first. */
  async #release() {
    const { latched } = this.#stops;
    const presses = latched.presses;
    await this.#link.ask("state");
    if (latched.presses === presses) await this.#link.ask("release");
  }

  /** An enable clears an emergency stop, so it is not sent past one that the user has not seen. */
  async #enable(clearsEstop) {
    const { emergency } = this.#stops;
    const presses = emergency.presses;
    if (clearsEstop && this.#simulated) await this.#link.ask("reset"); // It has collapsed.
    const { mode } = await this.#link.ask("state");
    const unseen = emergency.pending || emergency.presses > presses || (mode === "estop" && !clearsEstop);
    if (!unseen) await this.#link.ask("enable", { keep_stop: true });
  }

  draw() {
    const [link, { latched, emergency }] = [this.#link, this.#stops];
    const state = link.open ? link.state : null;
    if (state) this.#offlineSince = performance.now();
    document.body.classList.toggle("stale", link.stale);
    const outdated = state && link.stale && !state.stale;
    const mode = state?.mode ?? (this.#everOpen ? "offline" : "connecting");
    $("mode").dataset.mode = outdated ? "stale" : mode;
    setText($("mode"), outdated ? "stale" : (MODE_NAMES[mode] ?? mode));
    press($("stop"), Boolean(state?.stop_latched));

    const faults = state?.faults.filter(({ code }) => code !== "estop") ?? [];
    const warnings = faults.filter(({ action }) => action === "warn");
    const causes = faults.filter(({ action }) => action !== "warn");
    const torqueOff = state?.mode === "estop" || !causes.length ? TORQUE_OFF[state?.mode] : "";
    const unconfirmed = emergency.overdue ? "emergency stop" : latched.overdue && "stop";
    const severe = state?.mode === "estop" || causes.some(({ code }) => code !== "lifted");
    $("trouble").className = `notice ${severe ? "bad" : "warn"}`;
    show("task", state && (describeTask(state) || describePlans(state)));
    show("warnings", ...warnings.map(({ message }) => inWords(message)));
    show("trouble", torqueOff, ...causes.map(({ message }) => inWords(message)));
    show("connection", this.#describeConnection(state));
    show("latched", state?.stop_latched && LATCHED);
    show("unconfirmed", unconfirmed && `The ${unconfirmed} is not confirmed yet, and is being repeated. If the robot moves, cut its power.`);

    const down = ["limp", "fallen", "fault"].includes(mode) && !emergency.pending;
    const relaxed = mode !== "fault" || causes.some(({ action }) => action === "relax");
    const stuck = faults.some(({ code }) => code === "joint_not_following");
    const offers = {
      "get-up": down && mode === "fallen" && this.#canGetUp,
      "stand-up": down && relaxed && this.#simulated,
      rise: mode === "sitting",
      enable: down && (relaxed ? !this.#simulated : stuck),
      "clear-estop": mode === "estop" && !emergency.pending,
      "put-down": mode === "lifted" && this.#simulated,
      release: !latched.pending,
    };
    for (const [id, offered] of Object.entries(offers)) $(id).hidden = !offered;
    if (state) drawReadout(state);
  }

  #describeConnection(state) {
    if (state) return this.#link.stale && `This data is ${this.#link.age.toFixed(0)} s old.`;
    const seconds = (performance.now() - this.#offlineSince) / 1000;
    const lost = $("token-form").hidden && (this.#everOpen || seconds > 2);
    return lost && `No connection for ${seconds.toFixed(0)} s. Trying again; a walk ends by itself.`;
  }
}

/** A notice is there for as long as it has something to say. */
function show(id, ...sentences) {
  const text = sentences.filter(Boolean).join(" ");
  $(id).hidden = !text;
  setText($(id).querySelector("p"), text);
}

function describeTask(state) {
  const { task, goal, motion, odometry } = state;
  if (motion) return `Playing “${words(motion)}”`;
  if (task === "recover") return "Stepping out of a push";
  if (task === "footsteps") return "Taking a list of footsteps";
  if (!goal || !hasGoal(state)) return "";
  const distance = `${fixed(Math.hypot(goal.x - odometry.x, goal.y - odometry.y), 1)} m`;
  return task === "goto" ? `Walking to a pose, ${distance} away` : `Kicking a ball ${distance} away`;
}

const describePlans = ({ plan_age: age }) =>
  typeof age === "number" && `Your planner's plans are ${fixed(1000 * age, 0)} ms old when they arrive`;

function drawReadout(state) {
  const { vx, vy } = state.estimated_velocity;
  const { x, y } = state.odometry;
  setText($("speed"), `${fixed(Math.hypot(vx, vy), 2)} m/s`);
  setText($("pitch"), `${fixed(state.fused_pitch * DEGREES, 1)}°`);
  setText($("roll"), `${fixed(state.fused_roll * DEGREES, 1)}°`);
  setText($("step"), String(state.step));
  setText($("position"), `${fixed(x, 2)}, ${fixed(y, 2)} m`);
}

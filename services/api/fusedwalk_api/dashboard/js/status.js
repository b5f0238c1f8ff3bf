// The mode, the readout, what is wrong and the way out, and the emergency stop.

import { $, DEGREES, complain, fixed, sentence, setText } from "./dom.js";

const MODE_NAMES = { estop: "stopped" };
const LIMP = "The servos are limp. Hold the robot on its feet, and enable it.";
const SITTING = "The robot sits, and its torque is off.";
const LATCHED = "The stop is latched: no program can make the robot walk.";

export class Status {
  onStop = () => {};
  #link;
  #simulated = false;
  #canGetUp = false;
  #stopping = false; // An emergency stop that the robot has not confirmed yet.
  #everOpen = false;
  #offlineSince = performance.now();

  constructor(link) {
    this.#link = link;
    // A finger that slips off the button has still pressed it.
    $("estop").onpointerdown = $("estop").onclick = () => this.emergencyStop();
    addEventListener("keydown", (event) => event.key === "Escape" && this.emergencyStop(), true);
    $("enable").onclick = $("rise").onclick = () => link.ask("enable").catch(complain);
    $("release").onclick = () => link.ask("release").catch(complain);
    $("get-up").onclick = () => link.ask("play", { name: "get_up" }).catch(complain);
    $("stand-up").onclick = () => reset(link, true);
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

  /** By both ways, again and again, until the robot confirms it. */
  async emergencyStop() {
    this.onStop();
    if (this.#stopping) return;
    this.#stopping = true;
    while (this.#stopping) {
      const byRest = this.#link.fetch("estop", "POST").then((r) => r.ok || Promise.reject());
      try {
        await Promise.any([this.#link.ask("estop"), byRest]);
        this.#stopping = false;
      } catch {
        await new Promise((resolve) => setTimeout(resolve, 200));
      }
    }
  }

  draw() {
    const link = this.#link;
    const state = link.open ? link.state : null;
    if (state) this.#offlineSince = performance.now();
    document.body.classList.toggle("stale", link.stale);
    const mode = state?.mode ?? (this.#everOpen ? "offline" : "connecting");
    const outdated = state && link.stale && !state.stale;
    $("mode").dataset.mode = outdated ? "stale" : mode;
    setText($("mode"), outdated ? "stale" : (MODE_NAMES[mode] ?? mode));

    const [text, tone] = this.#trouble(state);
    $("banner").hidden = !text || (!$("token-form").hidden && !this.#stopping);
    $("banner").className = `notice ${tone}`;
    setText($("banner-text"), sentence(text));
    const down = ["limp", "estop", "fallen", "fault"].includes(mode) && !this.#stopping;
    const relaxed = mode !== "fault" || state.faults.some((fault) => fault.action === "relax");
    const stuck = down && state.faults.some((fault) => fault.code === "joint_not_following");
    const offers = {
      "get-up": mode === "fallen" && down && this.#canGetUp && !state.stop_latched,
      rise: mode === "sitting",
      "stand-up": down && relaxed && this.#simulated,
      enable: down && (relaxed ? !this.#simulated : stuck),
      "put-down": mode === "lifted" && this.#simulated,
      release: state?.stop_latched,
    };
    for (const [id, offered] of Object.entries(offers)) $(id).hidden = !offered;
    const task = state ? describeTask(state) : "";
    setText($("task"), task);
    $("task").hidden = !task;
    if (state) drawReadout(state);
  }

  #trouble(state) {
    const link = this.#link;
    if (this.#stopping) {
      return ["The emergency stop is not confirmed yet. If the robot moves, cut its power.", "bad"];
    }
    if (!state) {
      const seconds = (performance.now() - this.#offlineSince) / 1000;
      const text = `No connection for ${seconds.toFixed(0)} s. Trying again; a walk ends by itself.`;
      return [this.#everOpen || seconds > 2 ? text : "", "bad"];
    }
    const notes = state.faults.map((fault) => `${sentence(fault.message)}.`);
    if (link.stale) notes.push(`This data is ${link.age.toFixed(0)} s old.`);
    else if (state.mode === "limp" && !notes.length) notes.push(LIMP);
    else if (state.mode === "sitting" && !notes.length) notes.push(SITTING);
    if (state.stop_latched) notes.push(LATCHED);
    const severe = state.faults.some((fault) => fault.action !== "warn" && fault.code !== "lifted");
    return [notes.join(" "), severe ? "bad" : "warn"];
  }
}

/** In simulation. A reset leaves the latches alone, and a robot that lies cannot be enabled. */
export async function reset(link, enable) {
  try {
    await link.ask("reset");
    if (enable) await link.ask("enable");
  } catch (error) {
    complain(error);
  }
}

function describeTask({ task, goal, motion, odometry }) {
  if (motion) return `Playing ${motion}`;
  if (task === "recover") return "Stepping out of a push";
  if (!goal || !["goto", "kick"].includes(task)) return "";
  const distance = `${fixed(Math.hypot(goal.x - odometry.x, goal.y - odometry.y), 1)} m`;
  return task === "goto" ? `Walking to a pose, ${distance} away` : `Kicking a ball ${distance} away`;
}

function drawReadout(state) {
  const { vx, vy } = state.estimated_velocity;
  const { x, y } = state.odometry;
  setText($("speed"), `${fixed(Math.hypot(vx, vy), 2)} m/s`);
  setText($("pitch"), `${fixed(state.fused_pitch * DEGREES, 1)}°`);
  setText($("roll"), `${fixed(state.fused_roll * DEGREES, 1)}°`);
  setText($("step"), String(state.step));
  setText($("position"), `${fixed(x, 2)}, ${fixed(y, 2)} m`);
}

// How a goal, a kick or a push ended, and falls. All is read from the state, whoever asked for it.

import { DEGREES, fixed } from "./dom.js";
import { seenFrom } from "./frames.js";
import { dismiss, inWords, tell } from "./messages.js";

const WATCH_TIME = 2.5; // s after a push
const STORY_TIME = 12; // s on the screen
const BALL_MOVED = 0.05; // m
const ENDED_BY = {
  fallen: "The robot fell.",
  estop: "The emergency stop was pressed.",
  lifted: "The robot was picked up.",
};

export const hasGoal = ({ task }) => task === "goto" || task === "kick";
const angle = (radians) => `${fixed(Math.abs(radians) * DEGREES, 0)}°`;

export class Results {
  #before = {};
  #goal = null; // The goto or kick under way: its task, the count of kicks, and the ball before the next.
  #push = null;

  constructor(link) {
    link.on("state", (state) => {
      if (state.stale) return;
      this.#followGoal(state);
      const fell = state.mode === "fallen" && this.#before.mode !== "fallen" && this.#before.motion !== "get_up";
      if (fell && this.#before.mode) this.#tellFall(state);
      if (this.#push && state.t >= this.#push.t) this.#followPush(state);
      this.#before = state;
    });
    link.on("close", () => (this.#push = null));
  }

  watchPush(push) {
    dismiss("balance");
    this.#push = { ...push, tilt: 0, arm: 0, foot: 0, reach: 0, slowest: Infinity, fastest: 0 };
  }

  #followGoal(state) {
    const goal = this.#goal;
    if (hasGoal(state)) {
      if (goal?.task !== state.task) {
        this.#goal = { task: state.task, kicks: state.kicks };
        dismiss("goal");
      }
      if (state.kicks === this.#goal.kicks) this.#goal.ball = state.truth?.ball;
    } else if (goal) {
      const success = goal.task === "kick" ? describeKick(goal, state) : describeArrival(state);
      const failure = `The ${goal.task === "kick" ? "kick" : "walk to the goal"} ended early. ${whyEnded(state)}`;
      tell("goal", success ?? failure, { tone: success ? "" : "warn" });
      this.#goal = null;
    } else if (state.goal && !this.#before.goal && state.task !== "footsteps") {
      tell("goal", "The last goal or kick was completed."); // Before the page could watch it.
    }
  }

  #tellFall({ fused_pitch: pitch, fused_roll: roll }) {
    let way = pitch > 0 ? "forwards" : "backwards";
    if (Math.abs(roll) > Math.abs(pitch)) way = roll > 0 ? "to its right" : "to its left";
    const cause = this.#push ? `, after a push of ${this.#push.impulse.toFixed(1)} N·s` : "";
    tell("balance", `Fell ${way} at ${new Date().toLocaleTimeString()}${cause}.`, { tone: "warn" });
  }

  #followPush(state) {
    const [push, before] = [this.#push, this.#before];
    const { sagittal, lateral } = state.feedback;
    const note = (name, ...values) => (push[name] = Math.max(push[name], Math.hypot(...values)));
    note("tilt", sagittal.deviation, lateral.deviation);
    note("arm", sagittal.arm, lateral.arm);
    note("foot", sagittal.foot + sagittal.support_foot, lateral.foot + lateral.support_foot);
    push.stepped ||= state.task === "recover";
    if (before.mode === "walking" && state.step === before.step + 1) {
      const duration = state.t - state.time_since_exchange - before.t + before.time_since_exchange;
      push.slowest = Math.min(push.slowest, 1 / duration);
      note("fastest", 1 / duration);
      const [landed, planned] = [before.swing_foot, before.nominal_step];
      note("reach", landed.x - planned.x, landed.y - planned.y);
    }
    if (!["walking", "standing"].includes(state.mode)) this.#push = null;
    else if (state.t - push.t > WATCH_TIME) {
      this.#push = null;
      tell("balance", describePush(push), { seconds: STORY_TIME });
    }
  }
}

/** The state keeps a goal only after a success. */
function describeArrival({ goal, odometry }) {
  if (!goal) return null;
  const { x, y, yaw } = seenFrom(odometry, goal);
  return `Reached the goal, ${fixed(100 * Math.hypot(x, y), 0)} cm and ${angle(yaw)} off by odometry.`;
}

function describeKick({ kicks, ball }, state) {
  if (state.kicks <= kicks && !state.goal) return null;
  const now = state.truth?.ball;
  if (!ball || !now || state.kicks <= kicks) return "Kicked."; // Only a simulator knows of the ball.
  return Math.hypot(now[0] - ball[0], now[1] - ball[1]) > BALL_MOVED ? "Kicked the ball." : "Kicked, and missed the ball.";
}

function whyEnded({ mode, reason, task, stop_latched: latched }) {
  if (mode in ENDED_BY) return ENDED_BY[mode];
  if (task === "velocity") return "A key, a stick or a program took over.";
  if (latched || !reason) return "The robot was stopped.";
  return reason.endsWith("command expired") ? "Its command was not renewed in time." : inWords(reason);
}

function describePush({ impulse, tilt, arm, foot, reach, slowest, fastest, standing, stepped }) {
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
  return `Took ${impulse.toFixed(1)} N·s, tilting ${angle(tilt)}. ${how}`;
}

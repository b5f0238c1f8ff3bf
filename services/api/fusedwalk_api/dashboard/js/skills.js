// Walking to a pose or along a path, the ball, and whole-body motions.

import { $, DEGREES, choice, element, labelSlider, visible } from "./dom.js";
import { placedAt, robotInView, seenFrom } from "./frames.js";
import { complain, inWords, tell, words } from "./messages.js";

const RENEWAL = 100; // ms
const BALL_AHEAD = 0.5; // m
const BALL_THERE = 0.25; // m from the spot that it is dribbled to
const SWITCHES = [
  ["recovery.enabled", "Step out of a push", "While it stands"],
  ["safety.protect", "Protect itself", "Takes a protective pose as it falls"],
  ["safety.get_up_by_itself", "Get up", "After a fall, without being asked"],
  ["safety.sit_down_by_itself", "Sit down", "When heat or a low battery lasts"],
];

const number = (id) => $(id).valueAsNumber;
const fill = (id, value, digits) => ($(id).value = Number(value.toFixed(digits)));

/** The request to dribble the simulated ball to a spot. It goes gently for the last metre. */
function sighting({ t, truth }, spot) {
  const [ball, target] = [{ x: truth.ball[0], y: truth.ball[1] }, spot].map((place) => seenFrom(truth, place));
  const [dx, dy] = [target.x - ball.x, target.y - ball.y];
  const strength = Math.min(number("kick-strength"), Math.hypot(dx, dy));
  return { x: ball.x, y: ball.y, direction: Math.atan2(dy, dx), strength, t, walk_on: true };
}

export class Skills {
  #link;
  #tuning;
  #driver;
  #tool = null; // What a tap on the floor does.
  // The one that we renew: its number, once the robot has taken it. A path has its `points` so far,
  // and a dribble the `spot` that it leads to.
  #goal = null;
  #renewing = false;

  constructor(link, tuning, driver, view) {
    [this.#link, this.#tuning, this.#driver] = [link, tuning, driver];
    const tools = {
      Nothing: null,
      Walk: (spot) => this.#walkTo(spot),
      Path: (spot) => this.#walkTo(spot, this.#goal?.points),
      Ball: (spot) => this.#putBall(spot),
      Kick: (spot) => this.#kick(spot),
      Dribble: (spot) => this.#dribble(spot),
    };
    choice($("tools"), tools, (tool) => {
      this.#tool = tool;
      if (tool) view.showFloor();
    });
    view.onTap = (spot) => this.#armed && this.#tool(spot).catch(complain);
    const submit = (action) => (event) => {
      event.preventDefault();
      action().catch(complain);
    };
    $("goto-form").onsubmit = submit(() => this.#walkTo());
    $("kick-form").onsubmit = submit(() => this.#kick());
    $("place-ball").onclick = submit(() => this.#putBall());
    labelSlider("kick-strength", (share) => `${Math.round(100 * share)} %`);
    driver.onTakeOver = () => (this.#goal = null);
    driver.onLetGo = () => {
      if (this.#goal) link.ask("stop").catch(() => {}); // Unheard, the goal expires.
      this.#goal = null;
    };
    tuning.onSchema.push(() => $("reflexes").replaceChildren(...SWITCHES.map((row) => tuning.makeSwitch(row))));
    setInterval(() => this.#renew(), RENEWAL);
  }

  setRobot(robot, motions) {
    $("place-ball").hidden = !robot.simulated;
    $("ball-place").hidden = robot.simulated;
    $("motions").replaceChildren(...motions.map((motion) => this.#motionRow(motion)));
  }

  draw() {
    $("view").classList.toggle("aiming", this.#armed);
  }

  /** A tool that is out of sight does nothing, so that no forgotten one can move the robot. */
  get #armed() {
    return this.#tool !== null && visible($("tools"));
  }

  #motionRow({ name, description, problem }) {
    const play = element("button", { disabled: Boolean(problem), ariaLabel: `Play ${name}` }, "Play");
    play.onclick = () => this.#link.ask("play", { name, keep_stop: true, now: $("play-now").checked }).catch(complain);
    const about = element("small", { className: problem ? "warn" : "" }, inWords(problem || description));
    return element("li", { title: name }, element("span", {}, words(name)), play, about);
  }

  /** To the pose in the form, or to a spot in the view by these points, facing the way that it came. */
  async #walkTo(spot, via = []) {
    if (spot) {
      const state = await this.#link.ask("state");
      const { x, y } = seenFrom(robotInView(state), spot);
      const turns = this.#tuning.get("speed.max_turn") > 0; // Not without a hip yaw.
      const goal = placedAt(state.odometry, { x, y, yaw: turns ? Math.atan2(y, x) : 0 });
      if (turns && via.length) goal.yaw = Math.atan2(goal.y - via.at(-1)[1], goal.x - via.at(-1)[0]);
      fill("goal-x", goal.x, 2);
      fill("goal-y", goal.y, 2);
      fill("goal-yaw", goal.yaw * DEGREES, 0);
    }
    const [x, y] = [number("goal-x"), number("goal-y")];
    await this.#pursue("goto", { x, y, yaw: number("goal-yaw") / DEGREES, via }, { points: [...via, [x, y]] });
  }

  /** A real ball cannot be moved from here, so a tap only says where it lies. */
  async #putBall(spot) {
    const state = await this.#link.ask("state");
    if (state.truth) {
      const { x, y } = spot ?? placedAt(state.truth, { x: BALL_AHEAD, y: 0 });
      await this.#link.ask("ball", { x, y });
      return;
    }
    const { x, y } = seenFrom(state.odometry, spot);
    fill("ball-x", x, 2);
    fill("ball-y", y, 2);
  }

  /** In simulation the page stands in for the robot's camera, and looks at the ball once. */
  async #kick(spot) {
    const state = await this.#link.ask("state");
    let ball = { x: number("ball-x"), y: number("ball-y") };
    if (state.truth) {
      if (!state.truth.ball) throw new Error("there is no ball; place one first");
      ball = seenFrom(state.truth, { x: state.truth.ball[0], y: state.truth.ball[1] });
    }
    if (spot) {
      const target = seenFrom(robotInView(state), spot);
      fill("kick-direction", Math.atan2(target.y - ball.y, target.x - ball.x) * DEGREES, 0);
    }
    const direction = number("kick-direction") / DEGREES;
    // Without a stop, the same numbers as a moment ago would mean the same ball.
    if (state.task === "none") await this.#link.ask("stop");
    await this.#pursue("kick", { x: ball.x, y: ball.y, direction, strength: number("kick-strength") });
  }

  /** The page goes on looking at the ball, which it can do only in simulation. */
  async #dribble(spot) {
    const state = await this.#link.ask("state");
    if (!state.truth) throw new Error("dribbling needs a camera; send its sightings from your own program");
    if (!state.truth.ball) throw new Error("there is no ball; place one first");
    await this.#pursue("kick", sighting(state, spot), { spot });
  }

  /** The answer to the next sighting. It is `done` once the ball is there, or another has taken over. */
  async #dribbleOn(goal) {
    const state = await this.#link.ask("state");
    const { done } = await this.#link.ask("keep_goal", { number: goal.number, ttl: this.#driver.ttl });
    if (done || this.#goal !== goal) return { done: true };
    const [x, y] = state.truth.ball;
    if (Math.hypot(goal.spot.x - x, goal.spot.y - y) < BALL_THERE) {
      await this.#link.ask("stop");
      return { done: true };
    }
    const answer = await this.#link.ask("kick", { ...sighting(state, goal.spot), ttl: this.#driver.ttl });
    goal.number = answer.number;
    return answer;
  }

  async #pursue(type, body, notes = {}) {
    this.#goal = null; // The new one takes its place, without a stop between.
    this.#driver.letGo();
    const goal = (this.#goal = { number: null, ...notes });
    try {
      const { number, done } = await this.#link.ask(type, { ...body, ttl: this.#driver.ttl });
      goal.number = number;
      if (done) tell("goal", type === "goto" ? "The robot is there already." : "That ball has just been kicked.");
    } catch (error) {
      if (this.#goal === goal) this.#goal = null;
      throw error;
    }
  }

  async #renew() {
    const goal = this.#goal;
    if (!goal || goal.number === null || this.#renewing) return;
    this.#renewing = true;
    const keep = { number: goal.number, ttl: this.#driver.ttl };
    const renewal = goal.spot ? this.#dribbleOn(goal) : this.#link.ask("keep_goal", keep);
    // After a refusal someone else may be driving, whose walk is not ours to stop. The state says why.
    const { done } = await renewal.catch(() => ({ done: true }));
    if (done && this.#goal === goal) this.#goal = null;
    this.#renewing = false;
  }
}

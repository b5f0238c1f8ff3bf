// The live 3D view: the robot, the floor, its footsteps and centre of mass, its goal and the ball.

import { $ } from "../dom.js";
import { odometryToView } from "../frames.js";
import { complain } from "../messages.js";
import { hasGoal } from "../results.js";
import { bodyPoses, centreOfMass, heightRange, trunkPose } from "./kinematics.js";
import {
  IDENTITY, about, add, camera, compose, fusedYaw, multiply, place, ray, rotate, scale, subtract, unit, yawed,
} from "./math.js";
import * as meshes from "./meshes.js";
import { Orbit } from "./orbit.js";
import { Look, Renderer } from "./renderer.js";

const SUPPORT = [0.24, 0.86, 0.71, 1];
const AMBER = [1, 0.76, 0.37];
const PUSH = [1, 0.42, 0.44, 1];
const BALL = [1, 0.52, 0.2, 1];
const GOAL = [0.24, 0.86, 0.71];
const PRINTS = { left: [0.38, 0.67, 1], right: [0.71, 0.57, 1] };
const MAX_PRINTS = 40;
const PUSH_TIME = 1.2; // s that its arrow stays
const FIELD_OF_VIEW = 0.56; // rad
const FLOOR_REACH = 4.5; // Of the robot's height, before zooming out.

const upright = (position, yaw = 0) => ({ position, quaternion: yawed(yaw) });

export class View {
  onTap = () => {}; // Gets the spot {x, y} of the floor.
  #canvas = $("view");
  #renderer = null;
  #orbit;
  #stock; // The meshes that are not the robot's.
  #bodies = null;
  #parts = [];
  #height = 1;
  #trunkHeight = 1; // On straight legs.
  #state = null;
  #prints = [];
  #push = null;
  #focus = null;
  #eye = null;
  #dirty = false;
  #onScreen = true;
  #lastFrame = 0;

  constructor(link) {
    this.#orbit = new Orbit(this.#canvas, () => this.#invalidate(), (event) => this.#tapped(event));
    link.on("state", (state) => this.#take(state));
    this.#canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.#canvas.addEventListener("webglcontextrestored", () => this.#start());
    new ResizeObserver(() => this.#invalidate()).observe(this.#canvas);
    new IntersectionObserver((seen) => (this.#onScreen = seen.at(-1).isIntersecting)).observe(this.#canvas);
    this.#start();
  }

  setGeometry({ bodies }) {
    for (const part of this.#parts) this.#renderer.discard(part.mesh);
    if (!this.#renderer) return;
    this.#bodies = bodies;
    this.#parts = bodies.flatMap(({ shapes }, body) =>
      shapes.map((shape) => ({ body, shape, mesh: this.#renderer.upload(meshes.mesh(shape)) })),
    );
    const [low, high] = heightRange(bodies, bodyPoses(bodies, upright([0, 0, 0]), []));
    [this.#height, this.#trunkHeight] = [high - low, -low];
    this.#invalidate();
  }

  showPush(push) {
    this.#push = push;
  }

  /** Steps back and up, so that there is floor to tap on. */
  showFloor() {
    this.#orbit.zoom = Math.max(this.#orbit.zoom, 1.8);
    this.#orbit.elevation = Math.max(this.#orbit.elevation, 0.55);
    this.#invalidate();
  }

  get #floorReach() {
    return FLOOR_REACH * this.#height * Math.max(1, this.#orbit.zoom);
  }

  #tapped({ clientX, clientY }) {
    if (!this.#eye) return;
    const { left, top, width, height } = this.#canvas.getBoundingClientRect();
    const [across, above] = [clientX - left - width / 2, top + height / 2 - clientY];
    const way = ray(this.#eye, this.#focus, FIELD_OF_VIEW, (2 * across) / height, (2 * above) / height);
    const [x, y] = add(this.#eye, scale(way, -this.#eye[2] / way[2]));
    const drawn = Math.hypot(x - this.#focus[0], y - this.#focus[1]) < this.#floorReach;
    if (way[2] < 0 && drawn) this.onTap({ x, y });
  }

  #start() {
    try {
      this.#renderer = new Renderer(this.#canvas);
    } catch (error) {
      return complain(error);
    }
    const stock = { square: meshes.square(), ball: meshes.ellipsoid([1, 1, 1]), arrow: meshes.arrow() };
    stock.block = meshes.box([1, 1, 1], 0.001);
    stock.print = meshes.box([1, 1, 1], 0.22);
    this.#stock = Object.fromEntries(Object.entries(stock).map(([k, v]) => [k, this.#renderer.upload(v)]));
    this.#parts = [];
    if (this.#bodies) this.setGeometry({ bodies: this.#bodies });
  }

  #take(state) {
    const before = this.#state;
    this.#state = state;
    if (!this.#bodies || !before) return;
    const jump = subtract(trunkPose(state).position, trunkPose(before).position);
    if (state.mode === "starting" || Math.hypot(...jump) > this.#height) this.#prints = [];
    else if (state.step !== before.step && state.mode === "walking") this.#leavePrint(state);
    this.#invalidate();
  }

  #leavePrint(state) {
    const side = state.support_foot;
    const { body, shape } = this.#parts.find((part) => part.shape.name === `${side}_sole`);
    const sole = compose(this.#poses(state)[body], shape);
    const [x, y] = rotate(sole.quaternion, [1, 0, 0]);
    const pose = upright(place(sole, [0, 0, -shape.size[2]]), Math.atan2(y, x));
    this.#prints = [...this.#prints.slice(1 - MAX_PRINTS), { side, pose, size: shape.size }];
  }

  #poses(state) {
    const trunk = trunkPose(state);
    const poses = bodyPoses(this.#bodies, trunk, state.positions);
    if (state.truth) return poses;
    // Odometry knows no height off its feet, so a real robot is laid on the floor.
    const drop = [0, 0, heightRange(this.#bodies, poses)[0]];
    return poses.map((pose) => ({ ...pose, position: subtract(pose.position, drop) }));
  }

  #invalidate() {
    if (this.#dirty) return;
    this.#dirty = true;
    // Without a graphics card, drawing takes its time from the robot's control loop.
    const pause = this.#renderer?.inSoftware ? this.#lastFrame + 150 - performance.now() : 0;
    const frame = () => requestAnimationFrame(() => {
      this.#dirty = false;
      if (this.#bodies && this.#state && this.#onScreen) this.#draw(this.#state);
    });
    if (pause > 0) setTimeout(frame, pause);
    else frame();
  }

  #aim(trunk) {
    const [canvas, height, orbit] = [this.#canvas, this.#height, this.#orbit];
    const density = Math.min(devicePixelRatio, 2);
    const [width, tall] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * density));
    if (canvas.width !== width || canvas.height !== tall) [canvas.width, canvas.height] = [width, tall];
    // The camera trails the trunk, so that its sway and a push can be seen.
    const now = performance.now();
    const share = 1 - Math.exp((this.#lastFrame - now) / 350);
    const lifted = Math.max(0, trunk.position[2] - this.#trunkHeight);
    const goal = [trunk.position[0], trunk.position[1], 0.44 * height + lifted];
    const lag = subtract(this.#focus ?? goal, goal);
    const leash = Math.min(1 - share, (0.3 * height) / Math.hypot(...lag));
    [this.#focus, this.#lastFrame] = [add(goal, scale(lag, leash)), now];
    if (this.#state.mode === "walking") orbit.follow(fusedYaw(trunk.quaternion), 0.25 * share);
    const distance = 2.3 * height * orbit.zoom * Math.max(1, (0.8 * tall) / width);
    const eye = (this.#eye = add(this.#focus, scale(orbit.direction, distance)));
    const matrix = camera(eye, this.#focus, FIELD_OF_VIEW, width / tall, 0.1 * distance, 30 * distance);
    return { camera: matrix, eye, light: rotate(yawed(orbit.bearing), unit([0.4, 0.45, 1])) };
  }

  #draw(state) {
    const [renderer, stock] = [this.#renderer, this.#stock];
    const poses = this.#poses(state);
    const com = centreOfMass(this.#bodies, poses);
    const block = state.truth?.floor_step;
    const ground = block && isOver(block, com) ? block.height : 0;
    renderer.begin({ ...this.#aim(poses[0]), ground });

    const reach = this.#floorReach;
    const below = upright([this.#focus[0], this.#focus[1], 0]);
    renderer.draw(stock.square, Look.FLOOR, below, [0, 0, 0, 1], [reach, reach, 1]);
    if (block) {
      const size = scale([block.length, block.width, block.height], 0.5);
      const pose = upright([block.x, block.y, size[2]], block.yaw);
      renderer.draw(stock.block, Look.LIT, pose, [0.2, 0.23, 0.27, 1], size);
    }
    this.#prints.forEach(({ side, pose, size }, i) => {
      const fade = 0.04 + 0.26 * 0.88 ** (this.#prints.length - 1 - i);
      renderer.draw(stock.print, Look.FLAT, pose, [...PRINTS[side], fade], [size[0], size[1], 1e-4]);
    });
    this.#drawGoal(state);

    const placed = this.#parts.map((part) => ({ ...part, pose: compose(poses[part.body], part.shape) }));
    for (const { mesh, pose } of placed) renderer.draw(mesh, Look.SHADOW, pose, [0, 0, 0, 0.32]);
    if (state.truth?.ball) {
      const [pose, size] = [upright(state.truth.ball), scale([1, 1, 1], state.truth.ball_radius)];
      renderer.draw(stock.ball, Look.SHADOW, pose, [0, 0, 0, 0.32], size);
      renderer.draw(stock.ball, Look.LIT, pose, BALL, size);
    }
    const sides = { walking: [state.support_foot], standing: ["left", "right"] }[state.mode] ?? [];
    for (const { mesh, pose, shape } of placed) {
      const supports = sides.some((side) => shape.name === `${side}_sole`);
      renderer.draw(mesh, Look.LIT, pose, supports ? SUPPORT : [...shape.rgba.slice(0, 3), 1]);
    }
    this.#drawPush(state, poses[0]);
    this.#drawCentreOfMass(com, ground);
  }

  /** A disc where the robot is going, or believes the ball to be, and an arrow for the direction. */
  #drawGoal(state) {
    if (!state.goal || !hasGoal(state)) return;
    const { x, y, yaw } = odometryToView(state, state.goal);
    const [r, length] = [0.12 * this.#height, 0.36 * this.#height];
    this.#renderer.draw(this.#stock.ball, Look.FLAT, upright([x, y, 0]), [...GOAL, 0.22], [r, r, 1e-4]);
    const quaternion = multiply(yawed(yaw), about([0, 1, 0], Math.PI / 2));
    const tip = { position: add([x, y, 0], rotate(quaternion, [0, 0, length])), quaternion };
    this.#renderer.draw(this.#stock.arrow, Look.FLAT, tip, [...GOAL, 0.9], [1e-4, length, length]);
  }

  #drawPush(state, trunk) {
    const push = this.#push;
    if (!push || state.t < push.t || state.t > push.t + PUSH_TIME) return;
    const quaternion = multiply(yawed(push.heading), about([0, 1, 0], Math.PI / 2));
    const centre = place(trunk, this.#bodies[0].com);
    const position = add(centre, rotate(quaternion, [0, 0, -0.11 * this.#height]));
    const size = scale([1, 1, 1], 0.3 * this.#height);
    this.#renderer.draw(this.#stock.arrow, Look.LIT, { position, quaternion }, PUSH, size);
  }

  /** Seen through the body, with a plumb line to the floor. */
  #drawCentreOfMass([x, y, z], ground) {
    const r = 0.016 * this.#height;
    const draw = (mesh, height, colour, size) =>
      this.#renderer.draw(mesh, Look.FLAT, { position: [x, y, height], quaternion: IDENTITY }, colour, size);
    draw(this.#stock.block, (z + ground) / 2, [...AMBER, 0.7], [0.07 * r, 0.07 * r, Math.abs(z - ground) / 2]);
    draw(this.#stock.ball, ground, [...AMBER, 0.95], [r, r, 0.05 * r]);
    draw(this.#stock.ball, z, [0.06, 0.08, 0.11, 0.8], [1.3 * r, 1.3 * r, 1.3 * r]);
    draw(this.#stock.ball, z, [...AMBER, 1], [r, r, r]);
  }
}

function isOver(block, point) {
  const [along, across] = rotate(yawed(-block.yaw), subtract(point, [block.x, block.y, 0]));
  return Math.abs(along) < block.length / 2 && Math.abs(across) < block.width / 2;
}

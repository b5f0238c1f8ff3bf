// Sticks, keys and gamepads. Each gives [forward, left, turn left], from −1 to 1.

import { $, clamp, setText } from "./dom.js";
import { TYPING } from "./guards.js";

// By position, so that they form the same cross on any keyboard layout.
const KEYS = {
  KeyW: [1, 0, 0], KeyS: [-1, 0, 0], KeyA: [0, 1, 0], KeyD: [0, -1, 0],
  KeyQ: [0, 0, 1], KeyE: [0, 0, -1],
  ArrowUp: [1, 0, 0], ArrowDown: [-1, 0, 0], ArrowLeft: [0, 0, 1], ArrowRight: [0, 0, -1],
};
const DEADZONE = 0.15;
const TRAVEL = 0.32; // Of a pad's width, that its knob moves each way.

const beyondDeadzone = (x) => (Math.sign(x) * Math.max(0, Math.abs(x) - DEADZONE)) / (1 - DEADZONE);

class Stick {
  right = 0;
  down = 0;
  #pad;
  #pointer = null;
  #box; // Where the pad was when it was touched. A message may move it under a resting thumb.

  constructor(pad) {
    this.#pad = pad;
    pad.onpointerdown = (event) => {
      if (event.button !== 0) return;
      pad.setPointerCapture((this.#pointer = event.pointerId));
      this.#box = pad.getBoundingClientRect();
      this.#move(event);
    };
    pad.onpointermove = (event) => event.pointerId === this.#pointer && this.#move(event);
    pad.onpointerup = pad.onpointercancel = pad.onlostpointercapture = () => this.release();
    pad.oncontextmenu = (event) => event.preventDefault();
  }

  release() {
    this.#pointer = null;
    this.right = this.down = 0;
  }

  show(right, down) {
    const knob = this.#pad.querySelector(".knob");
    const reach = right || down ? (TRAVEL * this.#pad.clientWidth) / Math.max(1, Math.hypot(right, down)) : 0;
    knob.style.translate = `${right * reach}px ${down * reach}px`;
    knob.classList.toggle("active", reach > 0);
  }

  #move({ clientX, clientY }) {
    const { left, top, width, height } = this.#box;
    this.right = beyondDeadzone(clamp((clientX - left - width / 2) / (TRAVEL * width), -1, 1));
    this.down = beyondDeadzone(clamp((clientY - top - height / 2) / (TRAVEL * width), -1, 1));
  }
}

export class Inputs {
  #stick = new Stick($("stick"));
  #turn = new Stick($("turn"));
  #keys = new Set();
  #centred = new Set(); // Gamepads that were seen at rest. One with a stuck axis never drives.
  #emergencyStop;

  constructor(emergencyStop) {
    this.#emergencyStop = emergencyStop;
    addEventListener("keydown", (event) => {
      // A Mac sends no key-up while its command key is down.
      if (event.ctrlKey || event.metaKey || event.altKey) return this.#keys.clear();
      const editing = event.target.matches?.(TYPING);
      const sliding = event.code.startsWith("Arrow") && event.target.matches?.("input, #dial");
      if (!(event.code in KEYS) || editing || sliding) return;
      event.preventDefault();
      if (!event.repeat) this.#keys.add(event.code);
    });
    addEventListener("keyup", (event) => this.#keys.delete(event.code));
    addEventListener("contextmenu", () => this.#keys.clear());
    addEventListener("blur", () => this.release());
  }

  /** Whatever is still held counts again only once it has been let go. */
  release() {
    this.#keys.clear();
    this.#centred.clear();
    this.#stick.release();
    this.#turn.release();
  }

  read() {
    const sources = [
      [-this.#stick.down, -this.#stick.right, -this.#turn.right],
      ...[...this.#keys].map((code) => KEYS[code]),
      ...this.#gamepads(),
    ];
    const axes = [0, 1, 2].map((i) => clamp(sources.reduce((sum, s) => sum + s[i], 0), -1, 1));
    this.#stick.show(-axes[1], -axes[0]);
    this.#turn.show(-axes[2], 0);
    return axes;
  }

  #gamepads() {
    const pads = [...(navigator.getGamepads?.() ?? [])].filter((pad) => pad?.connected);
    setText($("gamepad"), pads.length ? "gamepad on" : "or gamepad");
    return pads.map((pad) => {
      if (pad.buttons[1]?.pressed) this.#emergencyStop();
      const axes = [1, 0, 2].map((i) => -beyondDeadzone(pad.axes[i] ?? 0));
      if (axes.every((x) => x === 0)) this.#centred.add(pad.index);
      return this.#centred.has(pad.index) ? axes : [0, 0, 0];
    });
  }
}

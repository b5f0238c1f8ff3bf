// A camera that circles the robot, and slowly follows its heading:
// drag to orbit, and scroll or pinch to zoom.

import { $, choice, clamp } from "../dom.js";
import { wrap } from "../frames.js";

// Azimuth from the robot's front, and elevation (rad).
const PRESETS = { Orbit: [-1, 0.3], Side: [-Math.PI / 2, 0.06], Front: [0, 0.06], Top: [Math.PI, 1.5] };
const TAP_SLOP = 6; // Pixels that a tap may move.

export class Orbit {
  azimuth = 0;
  elevation = 0;
  zoom = 1;
  heading = 0; // Which the azimuth counts from.
  #pointers = new Map();
  #tap = null; // Where a pointer went down, for as long as it may be a tap.

  constructor(canvas, onChange, onTap) {
    choice($("cameras"), PRESETS, ([azimuth, elevation]) => {
      [this.azimuth, this.elevation, this.zoom] = [azimuth, elevation, 1];
      onChange();
    });
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
      this.#tap = this.#pointers.size === 1 && event.button === 0 ? [event.clientX, event.clientY] : null;
    };
    canvas.onpointerup = (event) => {
      if (this.#tap) onTap(event);
      this.#tap = null;
    };
    canvas.onlostpointercapture = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointermove = (event) => this.#drag(event) && onChange();
    const wheel = (event) => {
      event.preventDefault();
      this.#zoomBy(Math.exp(event.deltaY * (event.deltaMode ? 0.03 : 0.001)));
      onChange();
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  get bearing() {
    return this.heading + this.azimuth;
  }

  follow(heading, share) {
    this.heading += share * wrap(heading - this.heading);
  }

  /** From the robot to the eye. */
  get direction() {
    const flat = Math.cos(this.elevation);
    return [flat * Math.cos(this.bearing), flat * Math.sin(this.bearing), Math.sin(this.elevation)];
  }

  #zoomBy(factor) {
    this.zoom = clamp(this.zoom * factor, 0.35, 5);
  }

  #drag({ pointerId, clientX: x, clientY: y }) {
    const before = this.#pointers.get(pointerId);
    if (!before) return false;
    if (this.#tap && Math.hypot(x - this.#tap[0], y - this.#tap[1]) < TAP_SLOP) return false;
    this.#tap = null;
    const other = [...this.#pointers.values()].find((point) => point !== before);
    this.#pointers.set(pointerId, [x, y]);
    if (other) {
      const apart = (point) => Math.max(1, Math.hypot(point[0] - other[0], point[1] - other[1]));
      this.#zoomBy(apart(before) / apart([x, y]));
    } else {
      this.azimuth -= 0.008 * (x - before[0]);
      this.elevation = clamp(this.elevation + 0.006 * (y - before[1]), 0.02, 1.5);
    }
    return true;
  }
}

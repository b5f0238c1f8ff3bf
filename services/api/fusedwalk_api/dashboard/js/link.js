// The one WebSocket to the API: states in, commands out. It reconnects by itself.

import { recall, remember } from "./dom.js";

const RATE = 50; // Hz
const WINDOW = 16; // States on their way here. A page that cannot keep up skips the others.
const CONFIRM_EVERY = 4; // States.
const STALE_AFTER = 700; // ms
const MAX_LAG = 1500; // ms that states may spend in queues on their way here
const DEAD_AFTER = 4000; // ms. A lost Wi-Fi link closes no socket, so silence must.
const RETRY_PAUSE = 700; // ms
const TOKEN_KEY = "fusedwalk-token";

/** Events: "open", "close", "state", and "token" when the API asks for one. */
export class Link {
  state = null;
  #listeners = { open: [], close: [], state: [], token: [] };
  #socket = null;
  #waiting = new Map();
  #nextId = 1;
  #heard = 0;
  #received = 0;
  #lastLag = 0; // ms
  #probe = null; // When we asked for the robot's time, and the answer `t` that states must reach.
  #retry;
  #token = recall(TOKEN_KEY);

  on(event, listener) {
    this.#listeners[event].push(listener);
  }

  get open() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  /** Seconds since the robot's state was last fresh. */
  get age() {
    return Math.max(this.#silence, this.#lag) / 1000 + (this.state?.age ?? 0);
  }

  get stale() {
    const late = this.#silence > STALE_AFTER || this.#lag > MAX_LAG;
    return !this.open || !this.state || this.state.stale || late;
  }

  get #silence() {
    return performance.now() - this.#heard;
  }

  get #lag() {
    return Math.max(this.#lastLag, this.#probe ? performance.now() - this.#probe.asked : 0);
  }

  start() {
    this.#connect();
    let lastCheck = performance.now();
    setInterval(() => {
      const now = performance.now();
      const awake = now - lastCheck < 1500; // A page that slept has not had the chance to hear.
      lastCheck = now;
      if (awake && this.#socket && now - this.#heard > DEAD_AFTER) this.#drop();
      else if (this.open && !this.#probe) this.#startProbe();
    }, 500);
  }

  useToken(token) {
    remember(TOKEN_KEY, (this.#token = token));
    if (!this.#socket) this.#connect();
  }

  /** Resolves with the answer of the route of this name, or rejects with its refusal. */
  ask(type, body = {}) {
    if (!this.open) return Promise.reject(new Error("not connected to the robot"));
    const id = this.#nextId++;
    this.#socket.send(JSON.stringify({ ...body, type, id }));
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  /** Past the WebSocket, for what must get through without it. */
  fetch(path, method = "GET", body = undefined) {
    const headers = this.#token ? { authorization: `Bearer ${this.#token}` } : {};
    const signal = AbortSignal.timeout(DEAD_AFTER);
    return fetch(`v1/${path}`, { method, headers, signal, body: JSON.stringify(body) });
  }

  /**
   * On a slow link states keep coming, but old ones. Answers overtake the API's queue of them, so
   * the lag is the wait for a state as new as an answer. In lockstep, the robot's time is no measure.
   */
  async #startProbe() {
    const probe = (this.#probe = { asked: performance.now(), t: Infinity });
    probe.t = (await this.ask("state").catch(() => null))?.t ?? -Infinity;
  }

  #takeState(state) {
    const restarted = state.t < this.state?.t;
    this.#heard = performance.now();
    if (this.#probe && (state.t >= this.#probe.t || restarted)) {
      [this.#lastLag, this.#probe] = [this.#heard - this.#probe.asked, null];
    }
    if (++this.#received % CONFIRM_EVERY === 0) {
      this.#socket.send(JSON.stringify({ type: "received", states: this.#received }));
    }
    this.#emit("state", (this.state = state));
  }

  #emit(event, detail) {
    for (const listener of this.#listeners[event]) listener(detail);
  }

  #connect() {
    clearTimeout(this.#retry);
    const address = new URL(`v1/telemetry?rate=${RATE}&window=${WINDOW}`, location.href);
    address.protocol = location.protocol.replace("http", "ws");
    if (this.#token) address.searchParams.set("token", this.#token);
    const socket = (this.#socket = new WebSocket(address));
    this.#heard = performance.now();
    this.state = this.#probe = null;
    this.#received = this.#lastLag = 0;
    socket.onopen = () => this.#emit("open");
    socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    socket.onclose = () => this.#drop();
  }

  #receive(message) {
    if (!message.type) return this.#takeState(message);
    const waiting = this.#waiting.get(message.id);
    this.#waiting.delete(message.id);
    if (message.type === "answer") waiting?.resolve(message.result);
    else waiting?.reject(new Error(message.message));
  }

  async #drop() {
    const socket = this.#socket;
    socket.onopen = socket.onmessage = socket.onclose = this.#socket = null;
    socket.close();
    for (const { reject } of this.#waiting.values()) reject(new Error("the connection was lost"));
    this.#waiting.clear();
    this.#emit("close");
    // A browser does not say why a WebSocket was refused, but a plain request does.
    const probe = this.state ? null : await this.fetch("robot").catch(() => null);
    if (this.#socket) return;
    if (probe?.status === 401) this.#emit("token", this.#token !== "");
    else this.#retry = setTimeout(() => this.#connect(), RETRY_PAUSE);
  }
}

// The stop and the emergency stop. Once pressed, each is repeated until the robot confirms it.

import { $, recall, remember } from "./dom.js";

const RETRY_PAUSE = 200; // ms
const PROMPT = 300; // ms within which a confirmation is not worth a warning

class Stop {
  presses = 0;
  #since = null; // When the stop that is still unconfirmed was pressed.
  #key;
  #send;
  #onPress;

  constructor(link, command, path, body, onPress) {
    this.#key = `fusedwalk-unconfirmed-${command}`;
    this.#onPress = onPress;
    const byRest = () => link.fetch(path, "POST", body).then((response) => response.ok || Promise.reject());
    this.#send = () => Promise.any([link.ask(command, body), byRest()]);
    // A second finger gets no click, nor does one that slips off. A key gets nothing else.
    $(command).onpointerdown = $(command).onclick = () => this.press();
    link.on("open", () => this.pending && this.#attempt()); // Ahead of any other command.
    if (recall(this.#key)) this.#repeat(); // The page was reloaded in the outage.
  }

  get pending() {
    return this.#since !== null;
  }

  get overdue() {
    return this.pending && performance.now() - this.#since > PROMPT;
  }

  press() {
    this.presses++;
    if (!this.pending) this.#repeat();
    this.#onPress();
  }

  async #repeat() {
    this.#since = performance.now();
    remember(this.#key, "yes");
    while (this.pending && !(await this.#attempt())) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_PAUSE));
    }
  }

  async #attempt() {
    const since = this.#since;
    const confirmed = await this.#send().then(() => true, () => false);
    if (confirmed && since === this.#since) {
      this.#since = null;
      remember(this.#key, "");
    }
    return confirmed;
  }
}

export class Stops {
  onPress = () => {};

  constructor(link) {
    this.latched = new Stop(link, "stop", "gait/stop", { latch: true }, () => this.onPress());
    this.emergency = new Stop(link, "estop", "estop", {}, () => this.onPress());
    addEventListener("keydown", (event) => event.key === "Escape" && this.emergency.press(), true);
  }
}

// Faults in words, each service's timing, the battery and the servos' temperatures.

import { $, element, meter, setText, visible } from "./dom.js";
import { inWords } from "./messages.js";

const LOW_CHARGE = 0.15;
const milliseconds = (seconds) => (1000 * seconds).toFixed(seconds < 0.01 ? 2 : 0);

function gauge(name, text, share, bad) {
  const bar = meter();
  bar.set(share, bad);
  const parts = [element("span", {}, name), bar.node, element("output", {}, text)];
  return element("div", { className: "gauge" }, ...parts);
}

export class HealthPanel {
  #link;
  #tuning;
  #robot = null;

  constructor(link, tuning) {
    this.#link = link;
    this.#tuning = tuning;
  }

  setRobot(robot) {
    this.#robot = robot;
  }

  /** The header's figures, which turn amber before they stop the robot. */
  draw() {
    const { state } = this.#link;
    if (!state || !this.#robot) return;
    const hottest = Math.max(...state.temperatures);
    setText($("battery"), `${state.voltage.toFixed(1)} V`);
    setText($("heat"), state.temperatures.length ? `${hottest.toFixed(0)} °C` : "–");
    $("battery").classList.toggle("warn", this.#charge(state.voltage) < LOW_CHARGE);
    $("heat").classList.toggle("warn", this.#isHot(hottest));
    $("loop").classList.toggle("warn", state.faults.some((fault) => fault.code === "slow_loop"));
  }

  get #lowVoltage() {
    return this.#robot.voltage * this.#tuning.get("safety.low_battery");
  }

  #charge(voltage) {
    const full = 1.12 * this.#robot.voltage; // A full pack is above nominal.
    return (voltage - this.#lowVoltage) / (full - this.#lowVoltage);
  }

  #isHot(degrees) {
    return degrees > this.#tuning.get("safety.max_temperature") - 8;
  }

  async poll() {
    const health = await this.#link.ask("health").catch(() => null);
    if (health) setText($("loop"), `${health.services.gait.rate.toFixed(0)} Hz`);
    if (!visible($("health"))) return;
    const state = this.#link.state;
    this.#drawFaults(health, state);
    if (health) this.#drawServices(health.services);
    if (health && state && this.#robot) this.#drawPower(state, this.#robot);
  }

  #drawFaults(health, state) {
    const faults = [...(health?.faults ?? [])];
    const problem = health ? !health.ready && health.message : "the API does not answer";
    if (problem && !faults.some((fault) => fault.message === problem)) faults.push({ message: problem });
    const items = faults.map(({ message, action }) =>
      element("li", { className: `notice ${action === "warn" ? "warn" : "bad"}` }, inWords(message)),
    );
    if (!items.length) {
      items.push(element("li", {}, state?.reason ? `None. ${inWords(state.reason)}` : "None."));
    }
    $("faults").replaceChildren(...items);
  }

  #drawServices(services) {
    const { latency } = services.actuators;
    setText($("latency"), latency ? `read to goals in ${milliseconds(latency)} ms` : "");
    const rows = Object.entries(services).map(([name, service]) => {
      const { alive, rate, mean_work: work, worst_gap: gap, missed } = service;
      const figures = [rate.toFixed(0), milliseconds(work), milliseconds(gap), String(missed)];
      const cells = [name, ...(alive ? figures : ["down", "", "", ""])];
      return element("tr", { className: alive ? "" : "bad" }, ...cells.map((c) => element("td", {}, c)));
    });
    $("services").replaceChildren(...rows);
  }

  #drawPower({ voltage, temperatures }, robot) {
    const share = this.#charge(voltage);
    const name = `Stops below ${this.#lowVoltage.toFixed(1)} V`;
    $("battery-gauge").replaceChildren(gauge(name, `${voltage.toFixed(1)} V`, share, share < LOW_CHARGE));

    const limit = this.#tuning.get("safety.max_temperature");
    const gauges = temperatures.map((degrees, i) =>
      gauge(robot.joints[i]?.name ?? "", `${degrees?.toFixed(0) ?? "–"} °C`, degrees / limit, this.#isHot(degrees)),
    );
    const none = element("p", { className: "hint" }, "These servos report none.");
    $("temperatures").replaceChildren(...(gauges.length ? gauges : [none]));
  }
}

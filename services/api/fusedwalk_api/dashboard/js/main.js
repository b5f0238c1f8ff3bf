// Wires the panels to the link, and paces their drawing.

import { Balance } from "./balance.js";
import { Disturber } from "./disturb.js";
import { $, choice, setText } from "./dom.js";
import { Driver } from "./drive.js";
import { FallPanel } from "./fall.js";
import { leaveFieldsOnEnter, pressButtonsOnce } from "./guards.js";
import { HealthPanel } from "./health.js";
import { Link } from "./link.js";
import { complain } from "./messages.js";
import { ParameterPanel } from "./parameters.js";
import { Plots } from "./plots/plots.js";
import { Profiles } from "./profiles.js";
import { Results } from "./results.js";
import { Skills } from "./skills.js";
import { Status } from "./status.js";
import { Stops } from "./stops.js";
import { Tuning } from "./tuning.js";
import { View } from "./view/view.js";

pressButtonsOnce();
leaveFieldsOnEnter();

const link = new Link();
const stops = new Stops(link);
const tuning = new Tuning(link);
const status = new Status(link, stops);
const driver = new Driver(link, tuning, stops);
const results = new Results(link);
const view = new View(link);
const plots = new Plots(link);
const disturber = new Disturber(link, (push) => {
  view.showPush(push);
  plots.mark(push.t);
  results.watchPush(push);
});
const balance = new Balance(link, tuning);
const skills = new Skills(link, tuning, driver, view);
const health = new HealthPanel(link, tuning);
const fall = new FallPanel(link);
const profiles = new Profiles(link, tuning);
new ParameterPanel(link, tuning);

const sides = { Balance: "balance", Skills: "skills", Parameters: "parameters", Health: "health" };
choice($("sides"), sides, (side) => (document.body.dataset.side = side));
choice($("tabs"), { Drive: "drive", Plots: "plots", ...sides }, (tab) => {
  document.body.dataset.tab = tab;
});

// After any outage this may be another robot, or another release.
link.on("open", async () => {
  try {
    const [robot, { motions }] = await Promise.all([link.ask("robot"), link.ask("motions"), tuning.load()]);
    document.title = `${robot.name} · fusedwalk`;
    setText($("robot-name"), robot.name);
    const wear = robot.wear === "none" ? "" : ", worn";
    const clock = robot.clock === "lockstep" ? ", lockstep" : "";
    setText($("robot-kind"), robot.simulated ? `simulated${wear}${clock}` : "real");
    for (const panel of [status, driver, plots, health, skills]) panel.setRobot(robot, motions);
    const geometry = await link.ask("geometry");
    disturber.setRobot(robot, geometry);
    view.setGeometry(geometry);
  } catch (error) {
    if (link.open) complain(error);
  }
});

function every(milliseconds, ...tasks) {
  setInterval(() => document.hidden || tasks.forEach((task) => task()), milliseconds);
}

every(150, ...[status, health, balance, skills, disturber, plots, fall].map((panel) => () => panel.draw()));
every(1000, () => health.poll(), () => fall.poll());
every(2000, () => tuning.poll(), () => profiles.poll());
link.start();

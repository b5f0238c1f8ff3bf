// Every parameter, made from the schema: grouped, searchable, and marked where it was changed.

import { $, element, press, setText } from "./dom.js";
import { inWords, words } from "./messages.js";

export class ParameterPanel {
  #tuning;
  #groups = [];
  #onlyChanged = false;

  constructor(link, tuning) {
    this.#tuning = tuning;
    tuning.onSchema.push(() => this.#build());
    tuning.onValues.push(() => this.#refresh());
    tuning.onValues.push(() => link.ask("outdated_parameters").then(showOutdated, () => {}));
    $("upgrade").onclick = () => tuning.change("upgrade_parameters", {}, "Took the new defaults.");
    $("search").oninput = () => this.#filter(true);
    $("only-changed").onclick = () => {
      press($("only-changed"), (this.#onlyChanged = !this.#onlyChanged));
      this.#filter(true);
    };
    $("revert-all").onclick = () => tuning.change("reset_parameters", {}, "Back at the defaults.");
  }

  #build() {
    const { groups: help, parameters } = this.#tuning.schema;
    const groups = new Map();
    for (const [path, info] of Object.entries(parameters)) {
      const [top, ...inner] = path.split(".").slice(0, -1);
      if (!groups.has(top)) {
        const count = element("small");
        const summary = element("summary", {}, words(top), count);
        const node = element("details", {}, summary, element("p", { className: "hint" }, inWords(help[top])));
        groups.set(top, { node, count, sections: new Map(), rows: [] });
      }
      const group = groups.get(top);
      const key = inner.join(".");
      if (!group.sections.has(key)) {
        const section = element("section");
        const about = element("p", { className: "hint" }, inWords(help[`${top}.${key}`] ?? ""));
        if (key) section.append(element("h4", {}, words(key)), about);
        group.sections.set(key, group.node.appendChild(section));
      }
      const row = makeRow(this.#tuning, path, info);
      group.sections.get(key).append(row.node);
      group.rows.push(row);
    }
    this.#groups = [...groups.values()];
    $("groups").replaceChildren(...this.#groups.map((group) => group.node));
  }

  #refresh() {
    let total = 0;
    for (const { rows, count } of this.#groups) {
      for (const row of rows) row.refresh();
      const changed = rows.filter((row) => this.#tuning.changed(row.path)).length;
      setText(count, changed ? `${changed} changed` : "");
      total += changed;
    }
    setText($("only-changed"), `Only changed (${total})`);
    $("revert-all").disabled = total === 0;
    this.#filter(false);
  }

  #filter(unfold) {
    const terms = $("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const { node, rows, sections } of this.#groups) {
      for (const row of rows) {
        const found = terms.every((term) => row.text.includes(term));
        row.node.hidden = !found || (this.#onlyChanged && !this.#tuning.changed(row.path));
      }
      for (const section of [...sections.values(), node]) {
        section.hidden = !section.querySelector(".parameter:not([hidden])");
      }
      if (unfold) node.open = terms.length > 0 || this.#onlyChanged;
    }
    $("no-match").hidden = this.#groups.some((group) => !group.node.hidden);
  }
}

function showOutdated(outdated) {
  const count = Object.keys(outdated).length;
  $("outdated").hidden = count === 0;
  const text = `This preset has new defaults for ${count} of your saved values. Your own changes stay if you take them.`;
  setText($("outdated-text"), text);
}

function makeRow(tuning, path, info) {
  const id = `parameter-${path}`;
  const numeric = "minimum" in info;
  const controls = numeric ? numberControls(info) : [otherControl(info)];
  controls[0].id = id;
  for (const control of controls) {
    control.ariaLabel = path;
    control.addEventListener("input", () => (control.dataset.editing = "yes"));
    control.addEventListener("change", () => {
      delete control.dataset.editing;
      const value = control.type === "checkbox" ? control.checked : control.value;
      if (numeric && value === "") refresh();
      else tuning.set(path, numeric ? Number(value) : value);
    });
  }
  const unit = numeric && info.unit !== "1" ? ` ${info.unit}` : "";
  const range = numeric ? `${info.minimum} to ${info.maximum}${unit}, default` : "Default";
  const usual = { true: "on", false: "off" }[info.default] ?? info.default;
  const label = element("label", { htmlFor: id, title: path }, words(path.split(".").at(-1)));
  label.append(element("small", {}, unit));
  const revert = element("button", { ariaLabel: `Revert ${path}` }, "Revert");
  revert.onclick = () => tuning.set(path, info.default);
  const help = element("small", {}, `${inWords(info.description)} ${range} ${usual}.`);
  const node = element("div", { className: "parameter" }, label, revert, ...controls, help);

  function refresh() {
    node.classList.toggle("changed", tuning.changed(path));
    for (const control of controls) {
      if (control.dataset.editing && control === document.activeElement) continue;
      control[control.type === "checkbox" ? "checked" : "value"] = tuning.get(path);
    }
  }
  return { path, node, refresh, text: `${path} ${words(path)} ${info.description}`.toLowerCase() };
}

function numberControls({ minimum: min, maximum: max }) {
  const step = Number((10 ** Math.floor(Math.log10((max - min) / 200))).toPrecision(1));
  const field = element("input", { type: "number", min, max, step: "any" });
  const slider = element("input", { type: "range", min, max, step });
  slider.oninput = () => (field.value = slider.value);
  return [field, slider];
}

function otherControl({ choices }) {
  if (!choices) return element("input", { type: "checkbox" });
  return element("select", {}, ...choices.map((name) => element("option", {}, name)));
}

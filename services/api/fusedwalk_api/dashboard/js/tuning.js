// The parameters and their schema, kept in step with the API for the panels that show them.

import { at, element, same } from "./dom.js";
import { complain, tell } from "./messages.js";

const UNDO_TIME = 15; // s

export class Tuning {
  schema = null;
  values = null;
  onSchema = [];
  onValues = [];
  #link;
  #changing = 0;

  constructor(link) {
    this.#link = link;
  }

  get(path) {
    return at(this.values, path);
  }

  changed(path) {
    return this.get(path) !== this.schema.parameters[path].default;
  }

  async load() {
    const link = this.#link;
    const [schema, values] = await Promise.all([link.ask("parameter_schema"), link.ask("parameters")]);
    if (!same(schema, this.schema)) {
      [this.schema, this.values] = [schema, values];
      for (const listener of this.onSchema) listener();
    }
    this.#take(values);
  }

  /** Someone else may be tuning too. */
  async poll() {
    if (!this.schema || this.#changing) return;
    const values = await this.#link.ask("parameters").catch(() => null);
    if (values && !this.#changing && !same(values, this.values)) this.#take(values);
  }

  /** Runs a command that answers with all parameters. If it is refused, the controls go back. */
  async change(type, body, undoNote) {
    this.#changing++;
    try {
      const after = await this.#link.ask(type, body);
      const before = this.values;
      this.values = after;
      // A repeat changes nothing, and must leave the first one's undo in place.
      if (undoNote && same(before, after)) tell("unchanged", "That changed no parameter.", { seconds: 6 });
      else if (undoNote) tell("undo", undoNote, { seconds: UNDO_TIME, undo: () => this.change("set_parameters", before) });
    } catch (error) {
      complain(error);
    }
    if (--this.#changing === 0 && this.schema) this.#take(this.values);
  }

  set(path, value) {
    return this.change("set_parameters", { [path]: value });
  }

  /** A labelled switch that stays in step with its parameter. */
  makeSwitch([path, name, help], ...beside) {
    const box = element("input", { type: "checkbox", role: "switch", ariaLabel: name, name: path });
    box.onchange = () => this.set(path, box.checked);
    const parts = [box, element("span", {}, name), ...beside, element("small", {}, help)];
    return element("label", { className: "mechanism", title: path }, ...parts);
  }

  #take(values) {
    this.values = values;
    for (const box of document.querySelectorAll(".mechanism input")) box.checked = this.get(box.name);
    for (const listener of this.onValues) listener();
  }
}

// Named sets of parameters.

import { $, element, same, setText, visible } from "./dom.js";
import { complain, tell } from "./messages.js";

export class Profiles {
  #link;
  #tuning;
  #names = null;

  constructor(link, tuning) {
    this.#link = link;
    this.#tuning = tuning;
    link.on("open", () => this.#fetch());
    $("profile-name").oninput = () => this.#labelSave();
    $("profile-form").onsubmit = async (event) => {
      event.preventDefault();
      const name = $("profile-name").value.trim();
      if (await this.#ask("save_profile", { name, overwrite: this.#taken() })) {
        $("profile-name").value = "";
        this.#labelSave();
        tell("saved", `Saved “${name}”.`, { seconds: 6 });
      }
    };
  }

  poll() {
    if (visible($("profiles"))) this.#fetch();
  }

  #fetch() {
    this.#link.ask("profiles").then(({ profiles }) => this.#show(profiles), () => {});
  }

  async #ask(type, body) {
    try {
      this.#show((await this.#link.ask(type, body)).profiles);
      return true;
    } catch (error) {
      return complain(error);
    }
  }

  #taken() {
    return this.#names?.includes($("profile-name").value.trim()) ?? false;
  }

  #labelSave() {
    setText($("profile-save"), this.#taken() ? "Overwrite" : "Save");
  }

  #show(names) {
    if (same(names, this.#names)) return;
    this.#names = names;
    setText($("profile-count"), names.length ? `${names.length} saved` : "");
    $("profile-list").replaceChildren(...names.map((name) => this.#row(name)));
    this.#labelSave();
  }

  #row(name) {
    const load = element("button", {}, "Load");
    load.onclick = () => this.#tuning.change("load_profile", { name }, `Loaded “${name}”.`);
    // A second press confirms. A dialog would block the emergency stop.
    const remove = element("button", { onblur: () => setText(remove, "Delete") }, "Delete");
    remove.onclick = () => {
      if (remove.textContent === "Delete") setText(remove, "Sure?");
      else this.#ask("delete_profile", { name });
    };
    return element("li", {}, element("span", {}, name), load, remove);
  }
}

// The views Explore and Try your own, which share a model and its sliders.

import * as address from "./address.js";
import { pause } from "./charts.js";
import { $, element } from "./dom.js";
import { ModelForm } from "./model.js";
import { Panel } from "./panel.js";
import { ScheduleTable } from "./schedule.js";
import { Channel } from "./server.js";

// During a drag, a request younger than this may finish first, so that the charts move with the slider.
const PATIENCE = 250;
const CHANGES = /^(set|initial)\./;

export class ExploreView {
  root = $("models");
  fallback = "lockdown";
  scenario = new URLSearchParams();
  #channel = new Channel();
  #next = null;

  constructor() {
    this.panel = new Panel($("models-result"), { onPick: (state) => this.#startFrom(state) });
    this.form = new ModelForm("models", this);
    this.table = new ScheduleTable((text) => {
      this.scenario.set("schedule", text);
      this.changed(false);
    });
    $("pin").addEventListener("click", () => this.#pin());
  }

  get #task() {
    return this.scenario.get("view") === "try" ? "try" : "explore";
  }

  open() {
    this.halt();
    this.panel.clear();
    this.panel.busy("Loading the model");
    $("schedule").hidden = $("pinning").hidden = true;
    $("start").replaceChildren();
    this.form.load(() => {
      const { controls } = this.form.description;
      if (this.#task === "try" && controls.length) {
        if (!this.scenario.has("schedule")) this.scenario.set("schedule", ScheduleTable.example(controls));
        this.table.fill(controls, this.scenario.get("schedule"));
        $("schedule").hidden = false;
      }
      $("pinning").hidden = this.#task === "try";
      this.changed(false);
    });
  }

  close() {
    this.halt();
  }

  modelChanged() {
    address.show(this.scenario);
    this.open();
  }

  halt() {
    clearTimeout(this.#next);
    this.#next = null;
    this.#channel.cancel();
    this.form.cancel();
  }

  changed(dragging) {
    if (!this.form.description) return;
    address.show(this.scenario);
    this.#showPins();
    const age = this.#channel.age;
    if (dragging && age !== null && age < PATIENCE) this.#next ??= setTimeout(() => this.#run(), PATIENCE - age);
    else this.#run();
  }

  #run() {
    this.halt();
    const query = address.text(this.scenario);
    const files = [address.fileName(this.form.name)].filter(Boolean);
    pause();
    this.panel.busy(this.#task === "try" ? "Comparing your schedule" : "Solving the model");
    this.#channel.run(this.#task, query, {
      progress: (words) => this.panel.progress(words),
      result: (view) => this.panel.show(view, query, files),
      done: () => (this.#next ? this.#run() : this.panel.done()),
      error: ({ text }) => (this.#next ? this.#run() : this.panel.fail(text)),
    });
  }

  #startFrom(state) {
    address.drop(this.scenario, /^initial\./);
    for (const [name, level] of Object.entries(state)) this.scenario.set(`initial.${name}`, level);
    this.changed(false);
  }

  get #pinText() {
    const changes = address.only(this.scenario, CHANGES);
    changes.sort();
    return changes.toString();
  }

  #setPins(pins) {
    this.scenario.delete("pin");
    for (const pin of pins) this.scenario.append("pin", pin);
    this.changed(false);
  }

  #pin() {
    if ($("pin").getAttribute("aria-disabled") !== "true") this.#setPins([...this.scenario.getAll("pin"), this.#pinText]);
  }

  #describe(changes) {
    const words = [...changes].map(([key, value]) => {
      const name = key.replace(CHANGES, "");
      if (key.startsWith("initial.")) return `starting from ${name} = ${value}`;
      const unit = this.form.description.sliders.find((each) => each.name === name)?.unit ?? "";
      return `${name.replaceAll("_", " ")} ${value} ${unit === "fraction" ? "" : unit}`.trim();
    });
    return words.join(", ") || "the model's own values";
  }

  #showPins() {
    const pins = this.scenario.getAll("pin");
    const full = pins.length >= Number($("pin").dataset.limit);
    const pinned = pins.includes(this.#pinText);
    $("pin").setAttribute("aria-disabled", full || pinned);
    $("pin-hint").textContent = pinned ? "Now move a slider to compare." : full ? "Remove a pin to add another." : "It stays on the charts while you move the sliders.";
    const items = pins.map((pin, index) => {
      const name = `Pin ${String.fromCharCode(65 + index)}`;
      const click = () => ($("pin").focus(), this.#setPins(pins.filter((_, other) => other !== index)));
      const remove = element("button", { class: "quiet", click, "aria-label": `Remove ${name}` }, "Remove");
      return element("li", {}, element("span", {}, element("b", {}, name), `: ${this.#describe(new URLSearchParams(pin))}`), remove);
    });
    $("pins").replaceChildren(...items);
    const start = address.only(this.scenario, /^initial\./);
    const back = element("button", { class: "quiet", click: () => ($("models-reset").focus(), this.#startFrom({})) }, "Undo");
    $("start").replaceChildren(...([...start].length ? [`Shown ${this.#describe(start).replaceAll(", starting from", ",")}.`, back] : []));
  }
}

// The choice of a model, and a slider for each of its parameters.

import { drop, fileName, only, put, sameContent, text } from "./address.js";
import { $, element, rounded } from "./dom.js";
import { Channel, onUpload } from "./server.js";

const FIRST = 5;

function slider(prefix, spec, scenario, changed) {
  const key = `set.${spec.name}`;
  const id = `${prefix}-set-${spec.name}`;
  const usual = spec.fitted ? "" : rounded(spec.value, 6);
  const range = element("input", { type: "range", id, step: spec.step, "aria-describedby": `${id}-unit` });
  const number = element("input", { type: "number", step: "any", placeholder: spec.fitted ? "fitted" : usual, "aria-label": `${spec.meaning}, exact value`, "aria-describedby": `${id}-unit` });
  const unit = element("span", { class: "hint", id: `${id}-unit` }, spec.unit);
  const root = element("div", { class: "slider" }, element("label", { for: id, title: spec.name }, spec.meaning), element("div", { class: "row" }, range, number), unit);

  // A typed value may lie beyond the slider's ends, which then move out to meet it.
  function place(given) {
    const value = given === "" || !Number.isFinite(Number(given)) ? spec.value : Number(given);
    range.min = Math.min(spec.low, rounded(Math.floor(value / spec.step) * spec.step));
    range.max = Math.max(spec.high, rounded(Math.ceil(value / spec.step) * spec.step));
    range.value = value;
    describe(given === "" ? usual : given);
  }

  function describe(value) {
    number.value = value;
    range.setAttribute("aria-valuetext", value === "" ? "fitted" : `${value} ${spec.unit}`);
    const moved = scenario().has(key);
    root.classList.toggle("moved", moved);
    unit.textContent = [spec.unit, moved && `was ${spec.fitted ? "fitted" : usual}`].filter(Boolean).join(" · ");
  }

  const store = (value) => put(scenario(), key, value === "" || Number(value) === usual ? "" : Number(value));
  range.addEventListener("input", () => {
    store(range.value);
    describe(range.value);
    changed(true);
  });
  number.addEventListener("change", () => {
    store(number.value);
    place(number.value);
    changed(false);
  });
  place(scenario().get(key) ?? "");
  return root;
}

export class ModelForm {
  #channel = new Channel();
  #loaded = null;
  #usual = {};
  description = null;

  // `view` has: scenario, fallback (its default model), panel, halt(), changed(dragging) and modelChanged().
  constructor(prefix, view) {
    Object.assign(this, { prefix, view, menu: $(`${prefix}-model`) });
    const disown = onUpload($(`${prefix}-upload`), {
      started: (words) => (view.halt(), view.panel.busy(words)),
      stored: (key) => this.#choose(key),
      error: ({ text: words }) => view.panel.fail(words),
    });
    this.menu.addEventListener("change", () => (disown(), this.#choose(this.menu.value)));
    $(`${prefix}-reset`).addEventListener("click", () => {
      drop(view.scenario, /^(set|initial)\./);
      this.#fill();
      view.changed(false);
    });
  }

  get name() {
    return this.view.scenario.get("model") || this.view.fallback;
  }

  // What the menu calls a model.
  label(name) {
    return [...this.menu.options].find((option) => option.value === name)?.textContent ?? name;
  }

  // The settings belong to a model. They outlast only a new upload of the same file, or of a new version of it.
  #choose(name) {
    const again = sameContent(name, this.name) || (fileName(name) && fileName(name) === fileName(this.name));
    if (!again) drop(this.view.scenario, /^(set\.|initial\.|pin$|schedule$|observed$)/);
    this.view.scenario.set("model", name);
    this.view.modelChanged();
  }

  // Values that stand in for the model's own, such as a country's.
  assume(values) {
    if (JSON.stringify(values) === JSON.stringify(this.#usual)) return;
    this.#usual = values;
    this.#fill();
  }

  cancel() {
    this.#channel.cancel();
  }

  // Shows the scenario's model and values, then calls `ready`.
  load(ready) {
    const { name, menu } = this;
    if (![...menu.options].some((option) => option.value === name)) {
      menu.insertBefore(element("option", { value: name }, fileName(name) ? `${fileName(name)} (uploaded)` : name), menu.querySelector("optgroup"));
    }
    menu.value = name;
    this.cancel();
    if (this.#loaded === name) return this.#fill(), ready();
    this.#take(null, null);
    this.#channel.run("model", text(only(this.view.scenario, /^(view|model)$/)), {
      result: (description) => this.#take(name, description),
      done: ready,
      error: ({ text: words }) => this.view.panel.fail(words),
    });
  }

  #take(name, description) {
    this.#loaded = name;
    this.description = description;
    this.#fill();
  }

  #fill() {
    const { prefix, view } = this;
    const specs = (this.description?.sliders ?? []).map((spec) => (Object.hasOwn(this.#usual, spec.name) ? { ...spec, value: this.#usual[spec.name] } : spec));
    const sliders = specs.map((spec) => slider(prefix, spec, () => view.scenario, (dragging) => view.changed(dragging)));
    const rest = sliders.slice(FIRST);
    const open = rest.some((each) => each.classList.contains("moved"));
    const more = element("details", { open }, element("summary", {}, `${rest.length} more`), ...rest);
    $(`${prefix}-title`).textContent = this.description?.title ?? "";
    $(`${prefix}-sliders`).replaceChildren(...sliders.slice(0, FIRST), ...(rest.length ? [more] : []));
  }
}

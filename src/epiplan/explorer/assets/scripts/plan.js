// The view Plan: read a file, then fit and plan on request.

import * as address from "./address.js";
import { CountryForm } from "./country.js";
import { $, element } from "./dom.js";
import { ModelForm } from "./model.js";
import { Panel } from "./panel.js";
import { ReadingForm } from "./reading.js";
import { Channel, onUpload } from "./server.js";

const EXAMPLE_POPULATION = 5000000;
const TYPED = ["population", "gdp_per_capita", "value_of_qaly", "currency", "title", "also.cases", "output_budget", "change_every"];
const TICKED = ["quick", "icu_limit"];
const LIMITS = ["icu_limit", "output_budget", "change_every", "limit"];
// Thousands may be marked, as `read_amount` allows on the server.
const GROUPED = /^[1-9]\d{0,2}([,.'’\s])\d{2,3}(\1\d{2,3})*(?<=\d{3})$/;

export class PlanView {
  root = $("plan");
  fallback = "covid";
  scenario = new URLSearchParams();
  #reading = new Channel();
  #planning = new Channel();
  #shown = false; // whether the running request has given a plan yet
  #wanted = false; // whether to plan as soon as the file has been read

  constructor() {
    this.panel = new Panel($("plan-result"), { onStop: () => this.#stop() });
    this.read = new Panel($("data-result"), { shared: false });
    this.form = new ModelForm("plan", this);
    this.country = new CountryForm(this, () => (this.#showPopulation(), this.form.assume(this.country.parameters)));
    this.options = new ReadingForm(this, () => (this.changed(), this.#showObserved(), this.#readFile()));
    const disown = onUpload($("data-upload"), {
      started: (words) => (this.changed(), this.#reading.cancel(), this.#showReading(), this.read.busy(words)),
      stored: (key) => this.#use(key),
      error: ({ text }) => this.#unreadable(text),
    });
    $("example").addEventListener("click", () => (disown(), this.#use("example")));
    for (const id of [...TYPED, "observed"]) $(id).addEventListener("input", () => this.#set(id, $(id).value));
    $("population").addEventListener("change", () => this.#showPopulation());
    for (const id of TICKED) $(id).addEventListener("change", () => this.#set(id, $(id).checked ? "true" : ""));
    $("limit").addEventListener("input", () => this.#set("limit", ...$("limit").value.split("\n")));
    $("people").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#plan();
      this.panel.status.scrollIntoView({ block: "nearest" });
    });
  }

  get #placed() {
    return this.scenario.has("population") || this.scenario.has("country");
  }

  open() {
    this.halt();
    this.panel.clear();
    this.options.reset();
    this.#fill();
    this.#wanted = this.#placed;
    this.#loadModel();
    this.#readFile();
  }

  close() {
    this.halt();
    this.#reading.cancel();
  }

  halt() {
    this.#planning.cancel();
    this.#wanted = false;
  }

  #stop() {
    this.halt();
    if (this.#shown) this.panel.done();
    else this.panel.clear("Stopped.");
    $("make-plan").focus({ preventScroll: true });
  }

  modelChanged() {
    this.changed();
    this.#loadModel();
    this.country.load();
  }

  // A plan takes a while, so it is made on request. One that no longer fits the settings is taken down.
  changed() {
    this.halt();
    const shown = ["busy", "done", "waiting"].includes(this.panel.root.dataset.state);
    this.panel.clear(shown ? "The settings have changed. Press “Fit and plan” for a plan that fits them." : "");
    $("read").open = true;
    address.show(this.scenario);
  }

  #loadModel() {
    this.form.load(() => {
      const flows = this.form.description.observed;
      if (flows.length && !flows.includes("deaths") && !this.scenario.has("observed")) this.scenario.set("observed", flows[0]);
      this.#showObserved();
    });
  }

  #showObserved() {
    const chosen = this.scenario.get("observed") ?? "";
    const names = new Set(["", ...(this.form.description?.observed ?? []), chosen]);
    $("observed").replaceChildren(...[...names].map((name) => element("option", { value: name }, name || "What its headers say")));
    $("observed").value = chosen;
  }

  #set(name, ...values) {
    address.put(this.scenario, name, ...values.map((value) => value.trim()));
    this.#spellPopulation();
    this.changed();
  }

  #fill() {
    for (const id of TYPED) $(id).value = this.scenario.get(id) ?? "";
    for (const id of TICKED) $(id).checked = this.scenario.get(id) === "true";
    $("limit").value = this.scenario.getAll("limit").join("\n");
    if (LIMITS.some((name) => this.scenario.has(name))) $("plan-limits").open = true;
    this.#showPopulation();
  }

  // The country's population is shown but stays out of the address, where it would count as the user's own.
  #showPopulation() {
    if (document.activeElement !== $("population") || !$("population").value) {
      $("population").value = this.scenario.get("population") ?? this.country.population ?? "";
    }
    this.#spellPopulation();
  }

  #spellPopulation() {
    const typed = $("population").value.trim();
    const people = Number(typed) || (GROUPED.test(typed) ? Number(typed.replace(/\D/g, "")) : 0);
    const spelt = people > 0 && people.toLocaleString("en", { notation: people < 1e6 ? "standard" : "compact", compactDisplay: "long", maximumSignificantDigits: 6 });
    $("population-words").textContent = spelt ? `That is ${spelt} people.` : "Everyone that the counts come from.";
  }

  // The file that a link asked for keeps the link's settings. Any other starts afresh.
  #use(key) {
    const before = this.scenario.get("data");
    const again = address.sameContent(key, before);
    if (!again) for (const name of [...this.options.names, "also.cases"]) this.scenario.delete(name);
    if (before && !again) for (const name of ["title", "country"]) this.scenario.delete(name);
    if (key === "example" || (before && !again)) address.put(this.scenario, "population", key === "example" ? EXAMPLE_POPULATION : "");
    this.scenario.set("data", key);
    this.options.reset();
    this.#fill();
    this.changed();
    this.panel.clear();
    this.#wanted = again && this.#placed;
    this.#readFile();
  }

  #unreadable(text) {
    this.read.fail(text);
    $("data-note").textContent = text;
  }

  #showReading(shown = true) {
    $("data-note").textContent = "";
    $("welcome").hidden = shown;
    $("read").hidden = !shown;
  }

  #readFile() {
    const key = this.scenario.get("data");
    const query = address.text(this.scenario);
    this.#reading.cancel();
    this.#showReading(Boolean(key));
    this.options.tidy();
    this.options.fill();
    $("reading").hidden = !key;
    $("data-name").textContent = key === "example" ? "Synthetic example" : (address.fileName(key) ?? "");
    if (!key) return this.country.load();
    $("read").open = true;
    this.read.busy("Reading the file");
    this.#reading.run("data", query, {
      result: (view) => {
        this.read.show(view, query);
        this.options.offer(view.filters);
        $("data-note").textContent = `${view.headline} The details are below the form.`;
      },
      done: () => {
        this.read.done();
        this.country.load();
        if (this.#wanted) this.#plan();
      },
      error: (error) => {
        this.country.load();
        if (!error.choices) return this.#unreadable(error.text);
        this.options.ask(error);
        this.read.clear(`${error.text} Choose from the menu under “Your data”.`);
      },
    });
  }

  #plan() {
    this.halt();
    const query = address.text(this.scenario);
    const files = [this.scenario.get("data"), this.form.name].map(address.fileName).filter(Boolean);
    this.#shown = false;
    this.panel.busy("Fitting and planning");
    this.#planning.run("plan", query, {
      progress: (words) => this.panel.progress(words),
      result: (view) => {
        $("read").open = false;
        this.panel.show(view, view.quick ? `${query}&quick=true` : query, files);
        if (view.quick) this.panel.busy("A first plan is ready. Testing it on fresh draws, and adding ranges", false);
        this.#shown = true;
      },
      done: () => this.panel.done(),
      error: (error) => {
        if (error.option === "model") return this.panel.fail(`${error.text} Otherwise choose “${this.form.label(error.choices[0])}” under “Disease”.`);
        if (error.choices) this.options.tidy(), this.options.ask(error);
        this.panel.fail(error.choices ? `${error.text} Choose from the menu under “Your data” first.` : error.text);
      },
    });
  }
}

// The menu of countries, and the figures of the one that is chosen.

import { put, text } from "./address.js";
import { $, element } from "./dom.js";
import { Channel } from "./server.js";

const PURPOSE = "It fills in the population, and weights severity by its ages.";

export class CountryForm {
  #channel = new Channel();
  population = null;
  parameters = {};

  // `filled` is called whenever `population` and `parameters` are set.
  constructor(view, filled) {
    Object.assign(this, { view, filled, menu: $("country") });
    this.menu.addEventListener("change", () => {
      put(view.scenario, "country", this.menu.value);
      if (this.menu.value) view.scenario.delete("population");
      view.changed();
      this.load();
    });
  }

  // The population is that of the year in which the data end, so this follows every new reading of them.
  load() {
    const { menu } = this;
    const listed = () => menu.options.length > 1;
    if (!this.view.scenario.has("country")) menu.value = "";
    this.#take(null, PURPOSE);
    this.#channel.run("country", text(this.view.scenario), {
      result: ({ names, chosen, year, population, parameters }) => {
        if (names && !listed()) menu.append(...names.map((name) => element("option", { value: name }, name)));
        if (!chosen) return;
        menu.value = chosen;
        this.#take(population, `The population and ages are those of ${year}. For a part of the country, type its population.`, parameters);
      },
      done: () => ($("country-choice").hidden = false),
      error: ({ text: words }) => {
        $("country-choice").hidden = !listed();
        menu.selectedIndex = this.view.scenario.has("country") ? -1 : 0;
        this.#take(null, words);
      },
    });
  }

  #take(population, words, parameters = {}) {
    this.parameters = parameters;
    this.population = population?.toLocaleString("en") ?? null;
    $("country-words").textContent = words;
    this.filled();
  }
}

// Shows one result, with its progress or its error. Sections and charts are kept and updated, so nothing flickers.

import * as charts from "./charts.js";
import { arrange, bullets, element, rounded } from "./dom.js";

function table({ title, rows: [headings, ...rows] }, above) {
  const head = element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)));
  const body = rows.map(([name, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, name), ...cells.map((text) => element("td", { class: text.length <= 10 && "whole" }, text))),
  );
  const content = element("table", {}, element("caption", { hidden: title === above }, title), element("thead", {}, head), element("tbody", {}, ...body));
  return element("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": title }, content);
}

function tile({ label, value, unit, against }) {
  const figure = element("dd", {}, element("b", {}, value), ` ${unit}`);
  return element("div", {}, element("dt", {}, label), figure, element("dd", { class: "hint" }, against));
}

function copyButton(label, content) {
  async function click() {
    try {
      await navigator.clipboard.writeText(content());
      button.textContent = "Copied";
    } catch {
      button.textContent = "Select it to copy it";
    }
    setTimeout(() => (button.textContent = label), 2000);
  }
  const button = element("button", { click, "aria-live": "polite" }, label);
  return button;
}

// Keeps four digits, and never rounds up: a cell on the map's edge must not add up to more than the population.
function roundedDown(level) {
  if (!(level > 0)) return level;
  const unit = 10 ** (Math.floor(Math.log10(level)) - 3);
  return rounded(Math.floor(level / unit + 1e-6) * unit);
}

// The keyboard's way to choose a state on the map.
class Picker {
  constructor(onPick) {
    this.labels = [element("span"), element("span")];
    this.inputs = this.labels.map(() => element("input", { type: "number", step: "any", min: 0, required: true }));
    this.choose = (...values) => onPick(this.state(values));
    const submit = (event) => {
      event.preventDefault();
      this.choose(...this.inputs.map((input) => input.valueAsNumber));
    };
    const fields = this.inputs.map((input, index) => element("label", {}, this.labels[index], input));
    const back = element("button", { type: "button", class: "quiet", click: () => onPick({}) }, "Reset the start");
    this.root = element("form", { class: "picker", submit }, ...fields, element("button", {}, "Start here"), back);
  }

  update(picker) {
    this.picker = picker;
    picker.axes.forEach(({ label, unit, scale, value }, index) => {
      this.labels[index].textContent = `${label} (${unit})`;
      this.inputs[index].value = rounded(value * scale, 6);
    });
  }

  state(values) {
    const shared = this.picker.axes.flatMap(({ scale, shares }, index) =>
      Object.entries(shares).map(([name, share]) => [name, (share * values[index]) / scale]),
    );
    return Object.fromEntries([...Object.entries(this.picker.held), ...shared].map(([name, level]) => [name, roundedDown(level)]));
  }
}

class Section {
  constructor({ title, folded }, onPick) {
    this.words = element("div");
    this.grid = element("div", { class: "charts" });
    this.root = element(folded ? "details" : "section", { class: "card" }, element(folded ? "summary" : "h2", {}, title), this.words, this.grid);
    this.onPick = onPick;
  }

  update({ title, text, tables, charts: figures, half, picker }) {
    this.root.classList.toggle("half", Boolean(half));
    this.root.classList.toggle("beside", !half && figures.length === 1 && tables.length > 0);
    this.root.classList.toggle("pickable", Boolean(picker));
    this.words.replaceChildren(...tables.map((each) => table(each, title)), ...text.map((words) => element("p", {}, words)));
    if (picker && !this.picker) this.root.append((this.picker = new Picker(this.onPick)).root);
    if (picker) this.picker.update(picker);
    if (this.picker) this.picker.root.hidden = !picker;
    this.keep(figures.length);
    figures.forEach((figure, index) => {
      if (!this.grid.children[index]) this.grid.append(element("figure", {}, element("figcaption"), element("div", { class: "chart", role: "img" })));
      const [caption, box] = this.grid.children[index].children;
      caption.textContent = figure.title;
      box.setAttribute("aria-label", `Chart: ${figure.title}`);
      charts.queue(box, figure, picker && this.picker.choose);
    });
  }

  keep(count) {
    for (const figure of [...this.grid.children].slice(count)) {
      charts.discard(figure.lastChild);
      figure.remove();
    }
  }
}

export class Panel {
  #sections = new Map();
  #ticker = null;

  // `shared` adds the report and the link. `onPick` gets the state chosen on a map, and `onStop` adds a Stop button.
  constructor(root, { shared = true, onPick, onStop } = {}) {
    Object.assign(this, { root, onPick });
    this.words = element("span", { role: "status" });
    this.detail = element("span", { class: "hint" });
    this.stop = element("button", { class: "quiet", click: onStop ?? false, hidden: !onStop }, "Stop");
    this.status = element("div", { class: "status" }, element("span", { class: "spinner" }), this.words, this.detail, this.stop);
    this.error = element("p", { class: "error", role: "alert" });
    this.title = element("h2");
    this.headline = element("p", { class: "headline" });
    this.warnings = element("div", { class: "warnings" });
    this.tiles = element("dl", { class: "tiles" });
    this.list = element("div", { class: "sections" });
    this.assumptions = element("div");
    this.assumed = element("section", { class: "card" }, element("h2", {}, "What this assumes"), this.assumptions);
    this.commands = element("pre", { tabindex: 0, role: "group", "aria-label": "Commands" });
    this.report = element("a", { class: "button primary" }, "Download the report");
    this.onePage = element("a", { class: "button" }, "Download the brief");
    this.linkNote = element("p", { class: "hint" });
    const copies = [copyButton("Copy the link", () => this.link), copyButton("Copy the command", () => this.commands.textContent)];
    const sharing = [element("h2", {}, "Share or repeat this"), this.linkNote, this.commands, element("div", { class: "row" }, ...copies)];
    const lead = element("div", { class: "lead" }, this.headline, ...(shared ? [element("div", { class: "downloads" }, this.report, this.onePage)] : []));
    const end = shared ? element("section", { class: "card" }, ...sharing) : this.commands;
    this.content = element("div", { class: "content", hidden: true }, this.title, lead, this.warnings, this.tiles, this.list, this.assumed, end);
    root.append(this.status, this.error, this.content);
    this.#enter("empty");
  }

  #enter(state, words = "") {
    clearInterval(this.#ticker);
    this.root.dataset.state = state;
    this.content.setAttribute("aria-busy", state === "busy");
    this.words.textContent = words;
    this.detail.textContent = "";
    if (state !== "busy") this.error.textContent = "";
  }

  // What is on show fades, unless the work only adds to it.
  busy(words, stale = true) {
    this.#enter("busy", words);
    this.root.classList.toggle("stale", stale);
    const started = performance.now();
    this.step = "";
    this.#ticker = setInterval(() => {
      this.detail.textContent = `${this.step} ${Math.round((performance.now() - started) / 1000)} s`;
    }, 500);
  }

  progress(words) {
    this.step = `${words} ·`;
  }

  done() {
    this.#enter("done", this.brief);
  }

  // What is on show no longer belongs to the scenario, so it goes.
  fail(text) {
    this.clear();
    this.#enter("error", "No result: see the message above.");
    this.error.textContent = text;
  }

  clear(words = "") {
    this.#enter(words ? "waiting" : "empty", words);
    this.content.hidden = true;
  }

  // `query` is the scenario that `view` answers, and `files` are the uploads that it names.
  show(view, query, files = []) {
    this.error.textContent = "";
    this.content.hidden = false;
    this.root.classList.remove("stale");
    Object.assign(this.title, { textContent: view.brief ?? "", hidden: !view.brief });
    this.headline.textContent = view.headline;
    this.brief = view.tiles.slice(0, 2).map(({ label, value, unit }) => `${label}: ${value} ${unit}.`).join(" ") || "Ready.";
    this.warnings.replaceChildren(...(view.warnings.length ? [element("h2", {}, "Before you rely on this"), bullets(view.warnings)] : []));
    this.tiles.replaceChildren(...view.tiles.map(tile));
    this.assumptions.replaceChildren(bullets(view.assumptions));
    this.assumed.hidden = !view.assumptions.length;
    this.commands.textContent = view.commands.join("\n");
    this.report.href = `report?${query}`;
    Object.assign(this.onePage, { href: `brief?${query}`, hidden: !view.brief });
    this.link = new URL(`?${query}`, location.href).href;
    this.linkNote.textContent = files.length
      ? `The link holds every setting, but not ${files.join(" or ")}. It works until epiplan is stopped; after that, or with another copy of epiplan, the page asks for the file again. Run the command in the folder that has the file.`
      : "The page's address holds this scenario, so the link restores it wherever epiplan is serving. The command gives the same result in a terminal.";
    this.#showSections(view.sections);
    charts.draw();
  }

  #showSections(contents) {
    const before = this.#sections;
    this.#sections = new Map(contents.map((content) => [content.title, before.get(content.title) ?? new Section(content, this.onPick)]));
    for (const [title, section] of before) if (!this.#sections.has(title)) section.keep(0);
    arrange(this.list, [...this.#sections.values()].map((section) => section.root));
    for (const content of contents) this.#sections.get(content.title).update(content);
  }
}

// The menus that settle how a file is read: those that the reader asks for, and the form with every option.

import { put } from "./address.js";
import { $, element } from "./dom.js";

const QUESTIONS = {
  column: "Which column holds the counts?",
  region: "Which region?",
  where: "Which rows?",
  sheet: "Which sheet?",
  cumulative: "Running totals or new counts?",
  date_column: "Which column holds the dates?",
  date_order: "How are dates written?",
  period: "What does one row cover?",
  decimal: "Which is the decimal mark?",
  observed: "What do the numbers count?",
  combine: "What about several rows for one date?",
};
const WORDS = {
  cumulative: { true: "Running totals", false: "New counts" },
  date_order: { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" },
  decimal: { ".": "Point, as in 1.5", ",": "Comma, as in 1,5" },
  combine: { sum: "Add them up", first: "Keep the first", last: "Keep the last", count: "Count them: each is a person" },
  week_start: { monday: "ISO weeks, from Monday", sunday: "Epidemiological weeks, from Sunday" },
  excess: { true: "Take it off, to leave the excess" },
  gaps: { missing: "Unknown", zero: "Zero", covered: "Counted in the next report" },
  repair: { false: "Leave them as they are" },
};
const words = (option, value) => (WORDS[option] && Object.hasOwn(WORDS[option], value) ? WORDS[option][value] : value);

export class ReadingForm {
  #asked = [];

  constructor(view, changed) {
    Object.assign(this, { view, changed, fields: [...$("reading").querySelector("form").elements] });
    for (const field of this.fields) {
      for (const choice of field.options ?? []) if (choice.value) choice.textContent = words(field.name, choice.value);
      field.addEventListener("change", () => {
        put(view.scenario, field.name, ...field.value.split("\n").map((line) => line.trim()));
        this.#forget(this.#asked.findIndex((question) => question.answer?.[0] === field.name), false);
        changed();
      });
    }
    $("reading").addEventListener("submit", (event) => event.preventDefault());
  }

  get names() {
    return this.fields.map((field) => field.name);
  }

  fill() {
    for (const field of this.fields) field.value = this.view.scenario.getAll(field.name).join("\n");
  }

  reset() {
    this.offer();
    this.#forget(0, false);
  }

  // Removes the questions from `index` on and, with `retract`, their answers.
  #forget(index, retract) {
    for (const question of index < 0 ? [] : this.#asked.splice(index)) {
      question.root.remove();
      if (retract) this.#retract(question);
    }
  }

  #retract({ answer }) {
    if (!answer) return;
    const [name, value] = answer;
    put(this.view.scenario, name, ...this.view.scenario.getAll(name).filter((other) => other !== value));
  }

  // Drops a question that a change elsewhere has left without an answer.
  tidy() {
    this.#forget(this.#asked.findIndex((question) => !question.answer), false);
  }

  // Menus for the columns that pick rows of a list of people, such as its outcomes. Nothing waits for them.
  offer(filters) {
    const { scenario } = this.view;
    const menus = Object.entries(filters ?? {}).map(([column, values]) => {
      const mine = (condition) => condition.startsWith(`${column}=`);
      const chosen = scenario.getAll("where").filter(mine);
      const entries = values.map((value) => element("option", { value: `${column}=${value}` }, value));
      const menu = element("select", {}, element("option", { value: "" }, chosen.length > 1 ? "Several" : "Any"), ...entries);
      menu.value = chosen.length === 1 ? chosen[0] : "";
      menu.addEventListener("change", () => {
        put(scenario, "where", ...scenario.getAll("where").filter((other) => !mine(other)), menu.value);
        this.changed();
      });
      return element("label", {}, `Count those whose “${column}” is`, menu);
    });
    $("offers").replaceChildren(...menus);
  }

  ask({ text, option, choices, ...offered }) {
    const ways = ["sum", "count"].filter((way) => offered[way] && !(option === "combine" && choices.includes(way)));
    const answers = [...choices.map((value) => [option, value]), ...ways.map((way) => ["combine", way])];
    const entries = answers.map(([name, value], index) => element("option", { value: index }, name !== option && value === "sum" ? "All of them, added up" : words(name, value)));
    const id = `question-${this.#asked.length}`;
    const menu = element("select", { id, "aria-describedby": `${id}-why` }, element("option", { value: "", disabled: true, selected: true }, "Choose…"), ...entries);
    const more = option === "column" ? " To add several up, list them under “How to read the file”." : "";
    const root = element("div", { class: "question open" }, element("label", { for: id }, QUESTIONS[option] ?? "Which is meant?"), menu, element("p", { class: "hint", id: `${id}-why` }, text + more));
    const question = { root, answer: null };
    menu.addEventListener("change", () => {
      // Later questions arose from the earlier answer.
      this.#forget(this.#asked.indexOf(question) + 1, true);
      this.#retract(question);
      const [name, value] = (question.answer = answers[menu.value]);
      put(this.view.scenario, name, ...(name === "where" ? this.view.scenario.getAll(name) : []), value);
      root.classList.remove("open");
      this.changed();
    });
    this.#asked.push(question);
    $("questions").append(root);
  }
}

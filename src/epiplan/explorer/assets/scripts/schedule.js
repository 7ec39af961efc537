// The table in which a schedule is typed. In the address it reads DAY:LEVEL,DAY:LEVEL, with a level for each control.

import { $, element, rounded } from "./dom.js";

export class ScheduleTable {
  constructor(changed) {
    this.changed = changed;
    this.body = $("schedule").querySelector("tbody");
    this.body.addEventListener("change", () => changed(this.text));
    $("add-row").addEventListener("click", () => {
      const last = Math.max(-30, ...[...this.body.rows].map((row) => Number(row.querySelector("input").value)));
      this.body.append(this.#row([last + 30, ...this.controls.map((control) => control.default)]));
      this.body.lastChild.querySelector("input").focus();
      changed(this.text);
    });
  }

  // Something to start from: half the strictest level for three months.
  static example(controls) {
    const half = controls.map((control) => (control.restriction ? rounded((control.default + control.strictest) / 2, 2) : control.strictest));
    const open = controls.map((control) => (control.restriction ? control.default : control.strictest));
    return [[20, ...half], [110, ...open]].map((row) => row.join(":")).join(",");
  }

  get text() {
    const value = (input, index) => (input.value === "" ? "" : rounded(input.value / this.columns[index].scale));
    return [...this.body.rows].map((row) => [...row.querySelectorAll("input")].map(value).join(":")).join(",");
  }

  fill(controls, text) {
    this.controls = controls;
    this.columns = [{ label: "From day", unit: "", scale: 1 }, ...controls];
    const headings = this.columns.map(({ label, unit }) => element("th", { scope: "col" }, unit ? `${label} (${unit})` : label));
    $("schedule").querySelector("thead").replaceChildren(element("tr", {}, ...headings, element("td")));
    this.body.replaceChildren(...text.split(",").filter(Boolean).map((row) => this.#row(row.split(":"))));
  }

  #row(values) {
    const cells = this.columns.map(({ label, scale }, index) => {
      const value = (values[index] ?? "") === "" ? "" : rounded(values[index] * scale);
      return element("td", {}, element("input", { type: "number", step: "any", value, "aria-label": label }));
    });
    const click = () => {
      row.remove();
      $("add-row").focus();
      this.changed(this.text);
    };
    const row = element("tr", {}, ...cells, element("td", {}, element("button", { class: "quiet", click }, "Remove")));
    return row;
  }
}

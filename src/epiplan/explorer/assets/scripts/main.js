// Opens the view that the address names, and keeps the address and the browser's history in step with it.

import * as address from "./address.js";
import { $ } from "./dom.js";
import { ExploreView } from "./explore.js";
import { PlanView } from "./plan.js";

const explore = new ExploreView();
const views = { explore, try: explore, plan: new PlanView() };
const links = [...document.querySelectorAll("nav a")];
let current = null;

function open(scenario) {
  const name = Object.hasOwn(views, scenario.get("view")) ? scenario.get("view") : "explore";
  scenario.set("view", name);
  current?.close();
  current = views[name];
  current.scenario = scenario;
  for (const view of Object.values(views)) view.root.hidden = view !== current;
  for (const link of links) {
    link.setAttribute("aria-current", link.dataset.view === name ? "page" : "false");
    if (link.dataset.view === name) document.title = `${link.textContent} · epiplan`;
  }
  current.open();
}

for (const link of links) {
  link.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const scenario = new URLSearchParams(views[link.dataset.view].scenario);
    scenario.set("view", link.dataset.view);
    address.flush();
    history.pushState(null, "", `?${address.text(scenario)}`);
    open(scenario);
  });
}

$("skip").addEventListener("click", () => {
  const body = current.root.querySelector(".body");
  body.tabIndex = -1;
  body.focus();
});

addEventListener("popstate", () => {
  address.forget();
  open(new URLSearchParams(location.search));
});

open(new URLSearchParams(location.search));

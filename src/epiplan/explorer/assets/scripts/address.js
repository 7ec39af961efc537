// A scenario is a URLSearchParams. The address shows it, and the server gets the same text.

export const text = (scenario) => scenario.toString().replaceAll("%3A", ":").replaceAll("%2C", ",");

export const fileName = (key) => /^[0-9a-f]{16}-(.+)$/.exec(key ?? "")?.[1];

export const sameContent = (key, other) => Boolean(fileName(other)) && key.slice(0, 16) === other.slice(0, 16);

export function put(scenario, name, ...values) {
  const given = values.filter((value) => value !== "" && value !== null);
  if (given.length === 1) return scenario.set(name, given[0]);
  scenario.delete(name);
  for (const value of given) scenario.append(name, value);
}

export function drop(scenario, pattern) {
  for (const name of [...scenario.keys()]) if (pattern.test(name)) scenario.delete(name);
}

export const only = (scenario, pattern) => new URLSearchParams([...scenario].filter(([name]) => pattern.test(name)));

let timer = null;
let waiting = null;

// Browsers refuse more than a few changes of address a second, so the later ones of a drag are merged.
export function show(scenario) {
  waiting = `?${text(scenario)}`;
  if (timer === null) settle();
}

function settle() {
  timer = waiting === null ? null : setTimeout(settle, 320);
  flush();
}

export function flush() {
  if (waiting !== null) history.replaceState(null, "", waiting);
  waiting = null;
}

export function forget() {
  waiting = null;
}

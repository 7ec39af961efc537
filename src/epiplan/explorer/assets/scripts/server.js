// Talks to the server. A channel has one request at a time, and an earlier one can never answer after a later one.

const GONE = { text: "The explorer's server does not answer. Start it again with “epiplan serve”, then reload this page." };

async function* messages(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line) yield JSON.parse(line);
  }
}

export class Channel {
  #current = null;

  // Milliseconds for which the request has been running, or null if there is none.
  get age() {
    return this.#current && performance.now() - this.#current.started;
  }

  cancel() {
    this.#current?.control.abort();
    this.#current = null;
  }

  // Calls the handlers progress and result any number of times, then done or error, unless it is superseded.
  async run(task, query, handlers) {
    this.cancel();
    const mine = (this.#current = { control: new AbortController(), started: performance.now() });
    let last = { error: GONE };
    try {
      const response = await fetch(`run/${task}?${query}`, { method: "POST", signal: mine.control.signal });
      if (!response.ok) last = { error: { text: await response.text() } };
      for await (const message of response.ok ? messages(response) : []) {
        if (this.#current !== mine) return;
        if (message.done || message.error) last = message;
        else if (message.result) handlers.result(message.result);
        else handlers.progress?.(message.progress);
      }
    } catch (error) {
      if (this.#current === mine) console.error(error);
    }
    if (this.#current !== mine) return;
    this.#current = null;
    if (last.error) handlers.error(last.error);
    else handlers.done?.();
  }
}

async function send(file, limit) {
  if (file.size > limit) {
    return { error: { text: `${file.name} is larger than the limit of ${limit / 1e6} MB. Upload only what is needed, or use the command line.` } };
  }
  try {
    return await (await fetch(`upload?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file })).json();
  } catch {
    return { error: GONE };
  }
}

// Sends each file chosen in `input`. Returns a function that disowns an upload under way.
export function onUpload(input, { started, stored, error }) {
  let latest = null;
  input.addEventListener("change", async () => {
    const file = input.files[0];
    if (!file) return;
    latest = file;
    started(`Uploading ${file.name}`);
    const answer = await send(file, Number(input.dataset.limit));
    if (latest !== file) return;
    input.value = "";
    if (answer.error) error(answer.error);
    else stored(answer.key);
  });
  return () => (latest = null);
}

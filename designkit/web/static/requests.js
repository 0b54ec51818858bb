// Requests to the server, with their progress and their errors.

const PROGRESS_PAUSE = 300; // ms between questions about a simulation
const headers = { "X-Page": String(Math.random()) };
const latest = {};

export const byId = (id) => document.getElementById(id);
export const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

export class Superseded extends Error {}

export function cancel(channel) {
  latest[channel]?.abort();
}

// A new request cancels the earlier one on the same channel, even during its opening pause.
export async function request(channel, address, { body, read = "json", pause = 0 } = {}) {
  cancel(channel);
  const { signal } = (latest[channel] = new AbortController());
  const method = body === undefined ? "GET" : "POST";
  if (pause) await new Promise((resume) => setTimeout(resume, pause));
  try {
    const response = await fetch(address, { method, body, headers, signal });
    if (!response.ok) throw response.status === 409 ? new Superseded() : new Error(await response.text());
    return await response[read]();
  } catch (error) {
    if (signal.aborted) throw new Superseded();
    throw error instanceof TypeError ? new Error("designkit has stopped. Start it again.") : error;
  }
}

// The server would close the connection on a very large file, before it could say why.
export function checkSize(file) {
  const { uploadLimit, tooLarge } = document.body.dataset;
  if (file.size > Number(uploadLimit)) throw new Error(tooLarge);
}

// Shows a bar in the element while the task is awaited, unless a later one takes its place.
export async function withProgress(id, task, answer, label = "Simulating") {
  const bar = element("progress", { ariaLabel: label });
  const line = element("p", { className: "working" });
  line.append(label, bar);
  byId(id).replaceChildren(line);
  const showProgress = () =>
    request(`progress of ${task}`, `/progress?task=${task}`).then((share) => share && (bar.value = share), () => {});
  const poll = setInterval(showProgress, PROGRESS_PAUSE);
  try {
    return await answer;
  } finally {
    clearInterval(poll);
    line.remove();
  }
}

// Returns a handler that shows an error in the element.
export function showErrorIn(id) {
  return (error) => {
    if (error instanceof Superseded) return;
    const notice = element("div", { className: "notice error" });
    notice.append(element("b", { textContent: "Error" }), element("p", { textContent: error.message }));
    byId(id).replaceChildren(notice);
    byId(id).scrollIntoView({ block: "nearest" });
  };
}

addEventListener("pagehide", () => fetch("/left", { method: "POST", headers, keepalive: true }).catch(() => {}));

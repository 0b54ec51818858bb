// The address holds the scenario. The server renders everything that the page shows about it.
"use strict";

const TYPING_PAUSE = 50; // ms before a keystroke is sent
const SIMULATION_PAUSE = 400; // further ms before a keystroke starts a simulation
const PROGRESS_PAUSE = 300; // ms between questions about a simulation
const ONE_EDIT = 1000; // ms within which keystrokes in one field are one step of the history

const byId = (id) => document.getElementById(id);
const form = byId("form");
const pageId = String(Math.random());
const latest = {};
let found = "";
let memory = ""; // own values that the scenario does not use at present
let errors = {};
let timer;
let choice = null; // one whose form has not been drawn yet
let lastEdit = {};

class Superseded extends Error {}

// A new request cancels the earlier one on the same channel.
async function request(channel, address, { body, read = "json" } = {}) {
  latest[channel]?.abort();
  const mine = (latest[channel] = new AbortController());
  const method = body === undefined ? "GET" : "POST";
  try {
    const headers = { "X-Page": pageId };
    const response = await fetch(address, { method, body, headers, signal: mine.signal });
    if (!response.ok) throw new Error(await response.text());
    return await response[read]();
  } catch (error) {
    if (mine.signal.aborted) throw new Superseded();
    throw error instanceof TypeError ? new Error("designkit serve has stopped. Start it again.") : error;
  }
}

// Shows a bar in the element while the task is awaited, unless a later one takes its place.
async function withProgress(id, task, answer, label = "Simulating") {
  const bar = Object.assign(document.createElement("progress"), { ariaLabel: label });
  const line = document.createElement("span");
  line.append(`${label}... `, bar);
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

function showErrorIn(id) {
  return (error) => {
    if (error instanceof Superseded) return;
    const line = Object.assign(document.createElement("p"), { className: "error" });
    line.textContent = error.message;
    byId(id).replaceChildren(line);
    if (id === "answer") finishLoading(false);
  };
}

function finishLoading(solved) {
  byId("results").removeAttribute("aria-busy");
  for (const id of ["verify", "resize", "download-report"]) byId(id).disabled = !solved;
  if (!solved) {
    byId("text").replaceChildren();
    byId("figure").hidden = true;
  }
}

function showErrors() {
  for (const place of form.querySelectorAll(".error")) {
    const key = place.id.slice(2);
    const text = (errors[key] ?? []).join(" ");
    place.textContent = text;
    byId(`f-${key}`)?.setAttribute("aria-invalid", Boolean(text));
    if (text) place.closest("details")?.setAttribute("open", "");
  }
}

function showForm(html) {
  const focused = document.activeElement?.id;
  const open = [...form.querySelectorAll("details[open]")].map((each) => each.id);
  form.innerHTML = html;
  open.forEach((id) => byId(id)?.setAttribute("open", ""));
  const field = focused && byId(focused);
  field?.focus?.();
  if (field?.type === "text") field.setSelectionRange(field.value.length, field.value.length);
}

async function showFigure(query) {
  const figure = byId("figure");
  figure.classList.add("stale");
  try {
    const picture = await request("figure", `/figure.svg?${query}`, { read: "blob" });
    URL.revokeObjectURL(figure.src);
    Object.assign(figure, { src: URL.createObjectURL(picture), hidden: false });
    figure.classList.remove("stale");
  } catch (error) {
    if (!(error instanceof Superseded)) figure.hidden = true;
  }
}

// A simulation waits for the typing to end, and its figure is drawn from its answer.
async function simulatedAnswer(query, editing) {
  latest.figure?.abort();
  byId("figure").classList.add("stale");
  latest.answer?.abort();
  const mine = (latest.answer = new AbortController());
  if (editing) await new Promise((resume) => setTimeout(resume, SIMULATION_PAUSE));
  if (mine.signal.aborted) throw new Superseded();
  const answer = await withProgress("progress", "answer", request("answer", `/answer?${query}`));
  if (answer.solved) showFigure(query);
  return answer;
}

async function showAnswer({ query, simulated }, editing) {
  latest.verify?.abort();
  byId("verdict").replaceChildren();
  if (!simulated) showFigure(query);
  const answer = await (simulated ? simulatedAnswer(query, editing) : request("answer", `/answer?${query}`));
  ({ errors } = answer);
  found = answer.found ?? "";
  byId("answer").innerHTML = answer.html;
  byId("text").innerHTML = answer.text;
  finishLoading(answer.solved);
  showErrors();
}

function updateHistory(query, editing) {
  const same = editing && editing === lastEdit.editing && Date.now() - lastEdit.at < ONE_EDIT;
  const replaces = same || editing === null || `?${query}` === location.search;
  history[replaces ? "replaceState" : "pushState"](memory, "", `/?${query}`);
  lastEdit = { editing, at: Date.now() };
}

// `editing` is the field that the user is typing in, which is not redrawn. It is null on loading.
async function show(query, editing) {
  const typing = editing && editing !== "yaml" ? { _typing: 1 } : {};
  found = "";
  byId("results").setAttribute("aria-busy", "true");
  const controls = new URLSearchParams({ _memory: memory, ...typing });
  const state = await request("form", `/form?${query}&${controls}`);
  ({ memory } = state);
  choice = null;
  updateHistory(state.query, editing);
  if (state.form) showForm(state.form);
  markExamples(state.examples);
  byId("notes").textContent = state.notes;
  if (editing !== "yaml") {
    byId("yaml").value = state.yaml;
    byId("yaml-note").replaceChildren();
  }
  byId("download-yaml").href = `/spec.yaml?${state.query}`;
  byId("download-sheet").href = `/scenarios.xlsx?${state.query}`;
  await showAnswer(state, editing);
}

// An example is in use while its field is empty, unless another field has taken its place.
function markExamples(names) {
  for (const field of form.querySelectorAll("[data-example]")) {
    field.classList.toggle("example", names.includes(field.name));
    field.classList.toggle("unused", !names.includes(field.name));
  }
}

function fromForm(more = {}) {
  const fields = new FormData(form);
  const examples = [...form.querySelectorAll("[data-example]")].filter((each) => !each.value.trim());
  for (const each of examples) fields.set(each.name, each.dataset.example);
  fields.set("still_examples", examples.map((each) => each.name).join(", "));
  return new URLSearchParams([...fields, ...Object.entries(more)]);
}

function afterTypingPause(action) {
  clearTimeout(timer);
  timer = setTimeout(action, TYPING_PAUSE);
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  if (target.matches("select, [type=checkbox], [type=radio]")) {
    choice = { _changed: target.name.replace(/^_/, ""), _found: found };
  }
  if (choice) {
    clearTimeout(timer);
    show(fromForm(choice), "").catch(showErrorIn("answer"));
  } else {
    found = "";
    afterTypingPause(() => show(fromForm(), target.id).catch(showErrorIn("answer")));
  }
});

async function readYaml() {
  const scenarios = await request("pasted", "/pasted", { body: byId("yaml").value });
  const links = scenarios.map(({ name, query }) =>
    Object.assign(document.createElement("a"), { href: `/?${query}`, textContent: name }));
  const several = ["The first of these scenarios is shown:", ...links];
  byId("yaml-note").replaceChildren(...(links.length > 1 ? several : []));
  memory = "";
  await show(scenarios[0].query, "yaml");
}

byId("yaml").addEventListener("input", () => afterTypingPause(() => readYaml().catch(showErrorIn("yaml-note"))));

function simulate(task) {
  withProgress("verdict", "verification", request("verify", `/verify${location.search}`, { body: task }))
    .then(({ html }) => (byId("verdict").innerHTML = html))
    .catch(showErrorIn("verdict"));
}

byId("verify").addEventListener("click", () => simulate("verify"));
byId("resize").addEventListener("click", () => simulate("resize"));

byId("download-report").addEventListener("click", () => {
  const file = request("report", `/report.docx${location.search}`, { read: "blob" });
  withProgress("writing", "report", file, "Writing")
    .then((content) => {
      const link = { href: URL.createObjectURL(content), download: "sample-size.docx" };
      Object.assign(document.createElement("a"), link).click();
    })
    .catch(showErrorIn("verdict"));
});

async function readSheet() {
  if (!byId("upload").elements.sheet.files.length) return;
  const answer = request("sheet", "/sheet", { body: new FormData(byId("upload")) });
  const { html, csv } = await withProgress("sheet", "sheet", answer, "Working");
  byId("sheet").innerHTML = html;
  const addressOf = (...parts) => URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  byId("download-csv").href = addressOf(csv);
  byId("download-for-excel").href = addressOf("\ufeff", csv); // the mark tells Excel of UTF-8
}

byId("upload").addEventListener("submit", (event) => event.preventDefault());
byId("upload").addEventListener("change", () => readSheet().catch(showErrorIn("sheet")));
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  byId("upload").elements.sheet.files = event.dataTransfer.files;
  byId("sheets").scrollIntoView();
  readSheet().catch(showErrorIn("sheet"));
});

function fromAddress() {
  memory = history.state ?? "";
  show(location.search.slice(1), null).catch(showErrorIn("answer"));
}

addEventListener("popstate", fromAddress);
addEventListener("pagehide", () =>
  fetch("/left", { method: "POST", headers: { "X-Page": pageId }, keepalive: true }).catch(() => {}));
addEventListener("pageshow", ({ persisted }) => persisted && fromAddress());
document.querySelector("header a").addEventListener("click", (event) => {
  event.preventDefault(); // following the link would add an entry to the browser's history
  byId("answer").focus();
});
fromAddress();

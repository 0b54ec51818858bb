// The address holds the scenario. The server renders everything that the page shows about it.

import { markStale, placeCharts, showCharts } from "./charts.js";
import { focusField, form, formQuery, markDefaults, markExamples, markRefused, showErrors, showForm } from "./fields.js";
import { Superseded, byId, cancel, checkSize, element, request, showErrorIn, withProgress } from "./requests.js";

const TYPING_PAUSE = 50; // ms before a keystroke is sent
const SIMULATION_PAUSE = 400; // further ms before a keystroke starts a simulation
const REFUSAL_PAUSE = 400; // ms after an answer before the options of the menus are tried
const ONE_EDIT = 1000; // ms within which keystrokes in one field are one step of the history
const COPIED = 2000; // ms for which a button says that it has copied
const SPEC_FILE = /\.(ya?ml|json)$/i;

let found = ""; // the last answer, as a query string
let memory = ""; // own values that the scenario does not use at present
let timer;
let choice = null; // one whose form has not been drawn yet
let lastEdit = {};

// The scenario and its answer

// `editing` is the field that the user is typing in, which is not redrawn. It is null on loading.
async function show(query, editing, fieldToFocus) {
  const typing = editing && editing !== "yaml" ? { _typing: 1 } : {};
  found = "";
  byId("results").setAttribute("aria-busy", "true");
  ["answer", "simulation", "refused"].forEach(cancel);
  byId("simulation").replaceChildren();
  try {
    const state = await request("form", `/form?${query}&${new URLSearchParams({ _memory: memory, ...typing })}`);
    showScenario(state, editing);
    if (fieldToFocus) focusField(fieldToFocus);
    await showAnswer(state, editing);
  } catch (error) {
    if (error instanceof Superseded) return;
    showErrorIn("answer")(error);
    byId("pinned").textContent = "No answer yet";
    finishLoading(false);
  }
}

function showScenario(state, editing) {
  ({ memory } = state);
  choice = null;
  updateHistory(state.query, editing);
  if (state.form) showForm(state.form);
  markExamples(state.examples);
  byId("status").replaceChildren(...(state.notes ? [element("p", { className: "note", textContent: state.notes })] : []));
  if (editing !== "yaml") byId("yaml").value = state.yaml;
  byId("yaml-note").replaceChildren();
  byId("download-yaml").href = `/spec.yaml?${state.query}`;
  byId("download-sheet").href = `/scenarios.xlsx?${state.query}`;
}

// A simulation waits for the typing to end, and its charts are drawn from its answer.
async function showAnswer({ query, simulated, notes }, editing) {
  cancel("charts");
  markStale(true);
  if (!simulated) showCharts(query);
  const asked = request("answer", `/answer?${query}`, { pause: simulated && editing ? SIMULATION_PAUSE : 0 });
  const answer = await (simulated ? withProgress("progress", "answer", asked) : asked);
  if (simulated && answer.solved) showCharts(query);
  found = answer.found ?? "";
  for (const [id, html] of Object.entries(answer.parts)) byId(id).innerHTML = html;
  // In a narrow window the note on the user's values is below the form, and would not be seen.
  if (notes) byId("pinned").firstElementChild.append(element("small", { textContent: notes }));
  markDefaults(answer.defaults ?? {});
  showErrors(answer.errors);
  finishLoading(answer.solved);
  // Without an answer every option stays open, as any choice may be a step out of the error.
  const state = new URLSearchParams({ _memory: memory, _found: found });
  markRefused({});
  if (answer.solved) request("refused", `/refused?${query}&${state}`, { pause: REFUSAL_PAUSE }).then(markRefused, () => {});
}

function finishLoading(solved) {
  byId("results").removeAttribute("aria-busy");
  byId("download-report").disabled = !solved;
  if (solved) return;
  cancel("charts");
  placeCharts([]);
  byId("text").replaceChildren();
}

function updateHistory(query, editing) {
  const same = editing && editing === lastEdit.editing && Date.now() - lastEdit.at < ONE_EDIT;
  const replaces = same || editing === null || `?${query}` === location.search;
  history[replaces ? "replaceState" : "pushState"](memory, "", `/?${query}`);
  lastEdit = { editing, at: Date.now() };
}

function afterTypingPause(action) {
  clearTimeout(timer);
  timer = setTimeout(action, TYPING_PAUSE);
}

function choose(name, more = {}) {
  clearTimeout(timer);
  choice = { _changed: name, _found: found, ...more };
  return show(formQuery(choice), "", more._field);
}

form.addEventListener("input", ({ target }) => {
  if (target.matches("select, [type=checkbox], [type=radio]")) {
    choose(target.name.replace(/^_/, ""));
  } else if (choice) {
    show(formQuery(choice), "");
  } else {
    found = "";
    afterTypingPause(() => show(formQuery(), target.id));
  }
});

// A field such as beta hides the usual one, which returns when the user leaves it empty.
form.addEventListener("change", ({ target }) => {
  if (target.matches("input[data-stands-in]") && !target.value.trim()) choose("emptied");
});

// The links and buttons of an answer

function simulate(route) {
  withProgress("simulation", "simulation", request("simulation", `/${route}${location.search}`, { body: "" }))
    .then((html) => (byId("simulation").innerHTML = html))
    .catch(showErrorIn("simulation"));
}

async function copyParagraphs(button) {
  const label = button.textContent;
  await navigator.clipboard.writeText([...byId("paragraphs").children].map((each) => each.textContent).join("\n\n"));
  if (label === "Copied") return;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = label), COPIED);
}

byId("results").addEventListener("click", (event) => {
  const { field, change, simulate: route } = event.target.dataset;
  if (field) {
    event.preventDefault();
    if (!focusField(field)) choose("field", { _field: field });
  }
  if (change) {
    byId("answer").focus({ preventScroll: true }); // the button is about to go
    choose("offer", { _offer: change });
  }
  if (route) simulate(route);
  if (event.target.id === "copy") copyParagraphs(event.target).catch(showErrorIn("status"));
});

for (const id of ["skip", "pinned"]) {
  byId(id).addEventListener("click", (event) => {
    event.preventDefault(); // following the link would add an entry to the browser's history
    byId("answer").focus({ preventScroll: true });
    byId("results").scrollIntoView();
  });
}

byId("download-report").addEventListener("click", () => {
  const file = request("report", `/report.docx${location.search}`, { read: "blob" });
  withProgress("status", "report", file, "Writing the report")
    .then((content) => element("a", { href: URL.createObjectURL(content), download: "sample-size.docx" }).click())
    .catch(showErrorIn("status"));
});

// Specs and sheets

// `spec` is a text or a file. Of several scenarios the first is shown, and a menu offers the rest.
async function readSpec(spec, editing) {
  const scenarios = await request("pasted", "/pasted", { body: spec });
  byId("scenario").replaceChildren(...scenarios.map(({ name, query }) => new Option(name, query)));
  byId("picker").hidden = scenarios.length < 2;
  memory = "";
  await show(scenarios[0].query, editing);
}

async function readSheet() {
  const [file] = byId("upload").elements.sheet.files;
  if (!file) return;
  checkSize(file);
  const answer = request("sheet", "/sheet", { body: new FormData(byId("upload")) });
  const { html, csv } = await withProgress("sheet", "sheet", answer, "Working");
  byId("sheet").innerHTML = html;
  const addressOf = (...parts) => URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  byId("download-csv").href = addressOf(csv);
  byId("download-for-excel").href = addressOf("\ufeff", csv); // the mark tells Excel of UTF-8
}

// A spec opens in the form, unless it is given as a sheet. Any other file is a sheet.
async function openFile(file, asSheet = false) {
  if (SPEC_FILE.test(file.name) && !asSheet) {
    checkSize(file);
    return readSpec(file, "");
  }
  const files = new DataTransfer();
  files.items.add(file);
  byId("upload").elements.sheet.files = files.files;
  byId("sheets").scrollIntoView();
  return readSheet().catch(showErrorIn("sheet"));
}

byId("yaml").addEventListener("input", () =>
  afterTypingPause(() => readSpec(byId("yaml").value, "yaml").catch(showErrorIn("yaml-note"))));
byId("scenario").addEventListener("change", ({ target }) => {
  memory = "";
  show(target.value, "");
});
byId("open").addEventListener("click", () => byId("opened").click());
byId("opened").addEventListener("change", async ({ target }) => {
  if (target.files.length) await openFile(target.files[0]).catch(showErrorIn("status"));
  target.value = ""; // so that the same file can be opened again
});
byId("upload").addEventListener("submit", (event) => event.preventDefault());
byId("upload").addEventListener("change", () => readSheet().catch(showErrorIn("sheet")));
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  const [file] = event.dataTransfer.files;
  if (!file) return;
  event.preventDefault();
  openFile(file, byId("sheets").contains(event.target)).catch(showErrorIn("status"));
});

// The address

function fromAddress() {
  memory = history.state ?? "";
  show(location.search.slice(1), null);
}

addEventListener("popstate", fromAddress);
addEventListener("pageshow", ({ persisted }) => persisted && fromAddress());
fromAddress();

// The form's fields: their examples, defaults, errors and help.

import { byId } from "./requests.js";

export const form = byId("form");
const menus = new WeakMap(); // the labels of each key's menu, and its refused options
const controls = () => form.querySelectorAll(".control > :is(input, select)");

export function showForm(html) {
  const focused = form.contains(document.activeElement) && document.activeElement.id;
  const open = [...form.querySelectorAll("details[open]")].map((each) => each.id);
  const scrolled = [byId("fields")?.scrollTop, form.querySelector(".starts")?.scrollLeft];
  form.innerHTML = html;
  open.forEach((id) => byId(id)?.setAttribute("open", ""));
  controls().forEach(markOrigin);
  [byId("fields").scrollTop, form.querySelector(".starts").scrollLeft] = scrolled;
  const field = focused && byId(focused);
  if (field) field.focus({ preventScroll: true });
  if (field?.type === "text") field.setSelectionRange(field.value.length, field.value.length);
}

// An empty field shows the example or the default that is used in its place, with a tag.
export function markOrigin(control) {
  const { exampleShown, default: usual, unused } = control.dataset;
  const example = unused === undefined && exampleShown;
  const [origin, value] = example ? ["example", example] : usual ? ["default", usual] : ["", ""];
  const box = control.parentElement;
  box.dataset.origin = control.value ? "" : origin;
  const isOpenChoice = box.dataset.origin === "example" && control.tagName === "SELECT";
  box.querySelector(".tag").textContent = isOpenChoice ? "choose" : box.dataset.origin;
  if (control.tagName === "INPUT") {
    control.placeholder = value;
    return;
  }
  const text = usual === undefined ? control.selectedOptions[0]?.text : listOptions(control, origin, value);
  box.querySelector(".chosen").textContent = text;
}

// Lists a key's options, with the default once, and returns the label of the one in use. An option
// is removed rather than hidden, since some browsers show hidden options.
function listOptions(control, origin, value) {
  if (!menus.has(control)) menus.set(control, { labels: new Map([...control.options].slice(1).map((x) => [x.value, x.text])) });
  const { labels, refused = {} } = menus.get(control);
  const chosen = control.value;
  const implied = labels.get(value) ?? (value || "Not given");
  const words = [...labels.keys()];
  const isDefault = (word) => origin === "default" && word === value;
  const options = words.map((word) => {
    if (isDefault(word)) return new Option(`${implied} (default)`, chosen === word ? word : "");
    const reason = word !== chosen && refused[word];
    return Object.assign(new Option(labels.get(word) + (reason ? ` (${reason})` : ""), word), { disabled: Boolean(reason) });
  });
  if (!words.some(isDefault)) options.unshift(new Option(origin ? `${implied} (${origin})` : implied, ""));
  const summary = (list) => [...list].map((each) => each.value + each.text).join();
  if (summary(options) !== summary(control.options)) control.replaceChildren(...options); // it may be open
  control.value = chosen;
  return labels.get(chosen) ?? implied;
}

// An option that could only lead to an error is disabled, and says why.
export function markRefused(reasons) {
  for (const control of form.querySelectorAll(".control > select")) {
    const refused = reasons[control.name] ?? {};
    if (menus.has(control)) {
      menus.get(control).refused = refused;
      markOrigin(control);
      continue;
    }
    for (const option of control.options) { // one of the page's own menus, such as Find
      const reason = refused[option.value];
      option.dataset.label ??= option.text;
      Object.assign(option, { disabled: Boolean(reason), text: option.dataset.label + (reason ? ` (${reason})` : "") });
    }
  }
}

// An example is in use while its field is empty, unless another field has taken its place.
export function markExamples(names) {
  for (const control of form.querySelectorAll("[data-example]")) {
    control.toggleAttribute("data-unused", !names.includes(control.name) && !control.value);
    markOrigin(control);
  }
}

// A default can depend on what was typed in other fields, so the answer says which were used.
export function markDefaults(used) {
  for (const control of controls()) {
    if (!(control.name in used)) continue;
    control.dataset.default = used[control.name];
    markOrigin(control);
    if (control.tagName === "SELECT" && !["", "false"].includes(used[control.name])) unfold(control);
  }
}

export function showErrors(errors) {
  for (const place of form.querySelectorAll(".error")) {
    const key = place.id.slice(2);
    place.textContent = errors.flatMap(([its, text]) => (its === key ? text : [])).join(" ");
    byId(`f-${key}`)?.setAttribute("aria-invalid", Boolean(place.textContent));
    if (place.textContent) unfold(place);
  }
}

function unfold(inside) {
  inside.closest("details")?.setAttribute("open", "");
}

// Returns whether the form has a field for the key.
export function focusField(key) {
  const control = byId(`f-${key}`);
  if (!control) return false;
  unfold(control);
  control.focus({ preventScroll: true });
  control.scrollIntoView({ block: "center" });
  return true;
}

export function formQuery(more = {}) {
  const fields = new FormData(form);
  const examples = [...form.querySelectorAll("[data-example]")].filter((each) => !each.value.trim());
  for (const each of examples) fields.set(each.name, each.dataset.example);
  fields.set("still_examples", examples.map((each) => each.name).join(", "));
  return new URLSearchParams([...fields, ...Object.entries(more)]);
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => target.matches(".control > *") && markOrigin(target));
form.addEventListener("click", ({ target }) => {
  if (target.matches(".help")) target.ariaExpanded = target.ariaExpanded !== "true";
});
byId("help").addEventListener("click", ({ currentTarget }) => {
  currentTarget.ariaPressed = form.classList.toggle("explained");
});

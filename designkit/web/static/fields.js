// The form's fields: their examples, defaults, errors and help.

import { byId } from "./requests.js";

export const form = byId("form");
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
  box.dataset.origin = box.querySelector(".tag").textContent = control.value ? "" : origin;
  if (control.tagName === "INPUT") {
    control.placeholder = value;
    return;
  }
  let text = control.selectedOptions[0]?.text;
  if (usual !== undefined) {
    const [empty, ...others] = control.options;
    const label = others.find((each) => each.value === value)?.text ?? (value || "Not given");
    empty.text = origin ? `${label} (${origin})` : label;
    for (const each of others) each.hidden = origin === "default" && each.value === value && !each.selected;
    if (!control.value) text = label;
  }
  box.querySelector(".chosen").textContent = text;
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

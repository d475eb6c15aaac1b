// A sweep: for each chosen setting, one field for each of its values. A comma may be a decimal sign.
import { button, counted, el, fill, inTwoWays, mayBeThousands, note, select, typed } from "../common.js";

// As the service reads a setting: as JSON, and failing that as text.
function read(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export class Sweep {
  #rows = new Map();
  #holder = el("div");
  #runs = note();

  constructor(choices) {
    this.labels = new Map(choices);
    const which = select(choices, null, { "aria-label": "Setting to sweep" });
    this.element = el("details", {}, el("summary", {}, "Try several values (a sweep)"),
      note("Every combination is planned, and one report compares them. The values here take the place of the setting's own."),
      this.#holder, el("div", { class: "row" }, which, button("Sweep this setting", () => this.add(which.value, ["", ""]).querySelector("input").focus())), this.#runs);
  }

  add(name, values) {
    if (this.#rows.has(name)) return this.#rows.get(name);
    const label = this.labels.get(name) ?? name;
    let count = 0;
    const value = (text) => el("input", { value: text, size: 10, "aria-label": `Value ${++count} to sweep of ${label}`, oninput: () => this.#count() });
    const another = button("Another value", () => another.insertAdjacentElement("beforebegin", value("")).focus());
    const removal = button("Remove", () => (this.#rows.delete(name), row.remove(), this.#count()), { "aria-label": `Do not sweep ${label}` });
    const row = el("div", { class: "row" }, el("b", {}, label), values.map((own) => value(own === null ? "null" : typed(own))), another, removal);
    this.#holder.append(this.#rows.set(name, row).get(name));
    this.element.open = true;
    this.#count();
    return row;
  }

  #texts() {
    return [...this.#rows].map(([name, row]) => [name, [...row.querySelectorAll("input")].map(({ value }) => value.trim()).filter(Boolean)]);
  }

  #count() {
    fill(this.#runs, this.#rows.size > 0 && `${counted(this.#texts().reduce((runs, [, texts]) => runs * texts.length, 1), "run")}.`);
  }

  get names() {
    return [...this.#rows.keys()];
  }

  faults() {
    return this.#texts().flatMap(([name, texts]) => [
      ...(texts.length ? [] : [{ message: `The sweep has no value of ${name}`, remedy: "Give some, or remove it." }]),
      ...texts.filter(mayBeThousands).map((text) => inTwoWays(text, "in the sweep")),
    ]);
  }

  appendTo(body) {
    const values = this.#texts().filter(([, texts]) => texts.length).map(([name, texts]) => [name, texts.map(read)]);
    if (values.length) body.append("sweep", JSON.stringify(Object.fromEntries(values)));
  }
}

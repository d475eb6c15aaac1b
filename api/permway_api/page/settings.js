// A field for each setting, from its schema. What is left blank keeps its default.
import { button, el, error, faultText, fill, note, select, spaced } from "./common.js";

const typed = (value) => (value == null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value));

function field(name, { description, schema }) {
  const usual = typed(schema.default).replace("[]", "");
  const attributes = { id: `set-${name}`, name, "aria-describedby": `about-${name}` };
  const words = { true: "yes", false: "no" };
  const choices = schema.enum ?? (schema.type === "boolean" && ["true", "false"]);
  const control = choices
    ? select([["", words[usual] ?? (usual || "automatic")], ...choices.filter((c) => c !== usual).map((c) => [c, words[c] ?? c])], "", attributes)
    : el("input", { ...attributes, type: schema.format === "date" ? "date" : "text", placeholder: usual, autocomplete: "off" });
  const faults = el("div");
  const about = el("div", { id: `about-${name}` }, note(description), faults);
  const element = el("div", { class: "field" }, el("label", { for: control.id }, spaced(name)), control, about);
  return { control, faults, element, usual };
}

export class Settings {
  constructor(inputs) {
    const own = Object.entries(inputs).filter(([, { keywords }]) => keywords.includes("setting") && !keywords.includes("reading"));
    this.fields = new Map(own.map(([name, input]) => [name, field(name, input)]));
    const group = (main) => el("div", { class: "fields" },
      own.filter(([, input]) => input.keywords.includes("main") === main).map(([name]) => this.fields.get(name).element));
    this.more = el("details", {}, el("summary", {}, "All other settings"), group(false));
    this.element = el("div", {}, group(true), this.more);
  }

  set(values) {
    for (const [name, { control, usual }] of this.fields) {
      const text = typed(values[name]).replace("[]", "");
      if (name in values) control.value = text === usual ? "" : text;
    }
  }

  appendTo(body) {
    for (const [name, { control }] of this.fields) if (control.value.trim()) body.append(name, control.value.trim());
  }

  // A number such as 500.000 is not planned until the user has said what it means.
  ask(questions, answered) {
    for (const { setting, typed: text, choices } of questions) {
      const own = this.fields.get(setting);
      const answers = choices.map((number) => button(number.toLocaleString("en").replaceAll(",", "\u202f"), () => answered((own.control.value = number))));
      own.faults.append(el("p", { class: "warning question", role: "alert" }, `What does ${text} mean? `, answers[0], " or ", answers[1]));
      if (this.more.contains(own.control)) this.more.open = true;
    }
  }

  // Puts each fault beside its field, and returns those that have none.
  blame(faults) {
    for (const [name, own] of this.fields) {
      const its = faults.filter((fault) => fault.setting === name);
      fill(own.faults, its.map((fault) => error(faultText({ ...fault, setting: null }))));
      own.control.setAttribute("aria-invalid", its.length > 0);
      if (its.length && this.more.contains(own.control)) this.more.open = true;
    }
    return faults.filter((fault) => !this.fields.has(fault.setting));
  }
}

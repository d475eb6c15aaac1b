// A field for each setting, from its schema. What is left blank keeps its default.
import { button, el, error, faultText, fill, note, select, spaced } from "./common.js";

const typed = (value) => (value == null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value));

const WORDS = { true: "yes", false: "no" };
const RAILWAY_DEFAULT = "x-railway-default";

const shown = (value) => typed(value).replace("[]", "");

function field(name, { description, schema }) {
  const attributes = { id: `set-${name}`, name, "aria-describedby": `about-${name}` };
  const choices = schema.enum ?? (schema.type === "boolean" && ["true", "false"]);
  const control = choices
    ? select([], "", attributes)
    : el("input", { ...attributes, type: schema.format === "date" ? "date" : "text", autocomplete: "off" });
  const faults = el("div");
  const about = el("div", { id: `about-${name}` }, note(description), faults);
  const element = el("div", { class: "field" }, el("label", { for: control.id }, spaced(name)), control, about);
  return { control, faults, element, schema, choices };
}

// Shows the default that a blank field has under this preset. The preset itself is always chosen.
function follow(own, name, preset) {
  const { control, schema, choices } = own;
  own.usual = name === "preset" ? null : shown(preset === "railway" && RAILWAY_DEFAULT in schema ? schema[RAILWAY_DEFAULT] : schema.default);
  if (!choices) return void (control.placeholder = own.usual);
  const chosen = name === "preset" ? preset : control.value;
  const blank = own.usual === null ? [] : [["", WORDS[own.usual] ?? (own.usual || "automatic")]];
  const options = [...blank, ...choices.filter((c) => c !== own.usual).map((c) => [c, WORDS[c] ?? c])];
  fill(control, options.map(([value, text]) => el("option", { value }, text)));
  control.value = chosen === own.usual ? "" : chosen;
}

export class Settings {
  constructor(inputs) {
    const own = Object.entries(inputs).filter(([, { keywords }]) => keywords.includes("setting") && !keywords.includes("reading"));
    this.fields = new Map(own.map(([name, input]) => [name, field(name, input)]));
    const group = (main) => el("div", { class: "fields" },
      own.filter(([, input]) => input.keywords.includes("main") === main).map(([name]) => this.fields.get(name).element));
    this.more = el("details", {}, el("summary", {}, "All other settings"), group(false));
    this.element = el("div", {}, group(true), this.more);
    this.usePreset("railway");
    this.fields.get("preset")?.control.addEventListener("change", ({ target }) => this.usePreset(target.value));
  }

  usePreset(preset) {
    for (const [name, own] of this.fields) follow(own, name, preset);
  }

  set(values) {
    if (values.preset) this.usePreset(values.preset);
    for (const [name, { control, usual }] of this.fields) {
      // A blank would bring back the preset's value of a setting that was turned off.
      const text = shown(values[name]) || (usual ? "null" : "");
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

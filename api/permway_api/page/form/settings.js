// A field for each setting, from its schema. What is left blank keeps its default.
import { button, el, error, faultText, field, fill, note, select, spaced, typed } from "../common.js";
import { grouped, labelOf } from "./labels.js";

const WORDS = { true: "yes", false: "no" };
const RAILWAY_DEFAULT = "x-railway-default";

const shown = (value) => typed(value).replace("[]", "");
// A step's setting is named as in tamping.limit_mm.
const bareName = (name) => name.slice(name.indexOf(".") + 1);

function settingField(name, schema) {
  const attributes = { id: `set-${name}`, name, "aria-describedby": `about-${name}` };
  const choices = schema.enum ?? (schema.type === "boolean" && ["true", "false"]);
  const control = choices
    ? select([], "", attributes)
    : el("input", { ...attributes, type: schema.format === "date" ? "date" : "text", autocomplete: "off" });
  const faults = el("div");
  const about = el("div", { id: `about-${name}` }, note(schema.description, " ", name !== "name" && el("code", {}, name)), faults);
  return { control, faults, element: field(labelOf(bareName(name)), control, about), schema, choices };
}

// Shows the default that a blank field has under this preset. The preset itself is always chosen.
function follow(own, name, preset) {
  const { control, schema, choices } = own;
  own.usual = name === "preset" ? null : shown(preset === "railway" && RAILWAY_DEFAULT in schema ? schema[RAILWAY_DEFAULT] : schema.default);
  if (!choices) return void (control.placeholder = own.usual);
  const chosen = name === "preset" ? preset : control.value;
  const blank = own.usual === null ? [] : [["", `default: ${WORDS[own.usual] ?? (own.usual || "automatic")}`]];
  fill(control, [...blank, ...choices.map((c) => [c, WORDS[c] ?? c])].map(([value, text]) => el("option", { value }, text)));
  control.value = chosen;
}

function reveal(element) {
  for (let own = element.closest("details"); own; own = own.parentElement.closest("details")) own.open = true;
}

export class Settings {
  fields = new Map();
  carried = {}; // An earlier job's settings that have no field, such as how all its files are read.

  constructor({ inputs, steps }) {
    const all = Object.entries(inputs).filter(([, { keywords }]) => keywords.includes("setting") && !keywords.includes("reading"));
    const own = all.filter(([name]) => !(name in steps) && !["name", "sweep"].includes(name));
    const schemas = Object.fromEntries(own.map(([name, { schema, keywords }]) => [name, { ...schema, "x-main": keywords.includes("main") }]));
    this.steps = Object.keys(steps);
    this.element = el("div", {}, this.#section("", schemas, "All other settings"), Object.entries(steps).map(([step, its]) =>
      el("details", {}, el("summary", {}, `Settings of the step ${step}`), el("div", { class: "step" }, this.#section(`${step}.`, its, `Other settings of ${step}`)))));
    this.name = el("div", { class: "fields" }, this.#add("name", inputs.name.schema));
    this.usePreset("railway");
    this.fields.get("preset")?.control.addEventListener("change", ({ target }) => this.usePreset(target.value));
  }

  #add(name, schema) {
    return this.fields.set(name, settingField(name, schema)).get(name).element;
  }

  #section(prefix, schemas, title) {
    const fields = (names) => el("div", { class: "fields" }, names.map((name) => this.#add(prefix + name, schemas[name])));
    const those = (isMain) => Object.keys(schemas).filter((name) => schemas[name]["x-main"] === isMain);
    return [fields(those(true)), el("details", {}, el("summary", {}, title),
      grouped(those(false)).map(([group, names]) => el("fieldset", {}, el("legend", {}, group), fields(names))))];
  }

  usePreset(preset) {
    for (const [name, own] of this.fields) follow(own, name, preset);
  }

  // A step's setting may have been given without its step, if no other step has it.
  fullName(name) {
    return this.fields.has(name) ? name : [...this.fields.keys()].find((own) => bareName(own) === name) ?? name;
  }

  set(values) {
    if (values.preset) this.usePreset(values.preset);
    const flat = Object.entries(values).flatMap(([name, value]) =>
      this.steps.includes(name) ? Object.entries(value).map(([bare, own]) => [`${name}.${bare}`, own]) : [[name, value]]);
    for (const [name, value] of flat) {
      const own = this.fields.get(this.fullName(name));
      // A blank would bring back the preset's value of a setting that was turned off.
      const text = typed(value) || (value === null && own?.usual ? "null" : "");
      if (own) own.control.value = text;
      // A date field or a list of choices cannot show every notation.
      if (!own || own.control.value !== text) this.carried[name] = value;
      else if (text) reveal(own.control);
    }
  }

  appendTo(body, swept) {
    const given = [...this.fields].filter(([name, { control }]) => control.value.trim() && !swept.includes(name));
    for (const [name, { control }] of given) body.append(name, control.value.trim());
    for (const [name, value] of Object.entries(this.carried)) {
      if (name !== "files" && !body.has(this.fullName(name))) body.append(name, JSON.stringify(value));
    }
  }

  // The browser gives a half-typed date as a blank.
  unfinished() {
    return [...this.fields].filter(([, { control }]) => control.validity.badInput)
      .map(([name]) => ({ setting: name, message: "The date is not complete", remedy: "Give its day, month and year, or clear it." }));
  }

  // A number such as 500.000 is not planned until the user has said what it means.
  ask(questions, answered) {
    for (const { setting, typed: text, choices } of questions) {
      const own = this.fields.get(this.fullName(setting));
      const answers = choices.map((number) => button(number.toLocaleString("en").replaceAll(",", "\u202f"), () => answered((own.control.value = number))));
      own.faults.append(el("p", { class: "warning question", role: "alert" }, `What does ${text} mean? `, answers[0], " or ", answers[1]));
      reveal(own.control);
    }
  }

  // Puts each fault beside its field, and returns those that have none.
  blame(faults) {
    for (const [name, own] of this.fields) {
      const its = faults.filter((fault) => fault.setting === name);
      fill(own.faults, its.map((fault) => error(faultText({ ...fault, setting: null }))));
      own.control.setAttribute("aria-invalid", its.length > 0);
      if (its.length) reveal(own.control);
    }
    return faults.filter((fault) => !this.fields.has(fault.setting));
  }

  // Each setting that can be swept, with its label.
  sweepable() {
    const names = [...this.fields.keys()].filter((name) => !["name", "kilometre_ends"].includes(name));
    return names.map((name) => [name, `${name.includes(".") ? `${spaced(name.split(".")[0])}: ` : ""}${labelOf(bareName(name))}`]);
  }
}

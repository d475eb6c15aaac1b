// A new job: its files, how they are understood, and its settings. It may start from an earlier job.
import { button, call, el, error, faultText, fetched, fill, heading, note, resultOf, spaced, warning } from "./common.js";
import { fileCard, newCard } from "./files.js";
import { Settings } from "./settings.js";

const NOTHING = { files: [], errors: [], warnings: [], questions: [] };

export async function form(view, id, earlier) {
  const process = await call(`processes/${id}`);
  const tables = Object.keys(process.inputs).filter((name) => process.inputs[name].keywords.includes("table"));
  const settings = new Settings(process.inputs);
  const formats = process.inputs.position_format.schema.enum;
  const said = new Map();
  const [cards, general] = [el("div"), el("div")];
  const state = el("span", { class: "note", role: "status" });
  let entries = [];
  let [waiting, queue] = [0, Promise.resolve()];

  const entryOf = (table, file) => ({ table, file });
  const cardOf = (key) => said.get(key) ?? said.set(key, newCard()).get(key);
  // An archive gives several files, and several timetables are read as one.
  const comesFrom = (name, { file }) => name.split(", ").includes(file.name) || name === file.name || name.startsWith(`${file.name}/`);

  function body() {
    const data = new FormData();
    for (const { table, file } of entries) data.append(table, file);
    const changed = [...said].filter(([, card]) => card.isChanged).map(([key, card]) => [key, card.settings]);
    if (changed.length) data.append("files", JSON.stringify(Object.fromEntries(changed)));
    settings.appendTo(data);
    return data;
  }

  // One step at a time, so that an answer always belongs to the files that are shown.
  function inTurn(step) {
    waiting++;
    state.textContent = "Reading\u2026";
    queue = queue.then(() => step()).catch((failure) => {
      show(NOTHING);
      fill(general, error(failure.message));
    }).finally(() => --waiting || (state.textContent = ""));
  }

  function keep(some) {
    entries = some;
    for (const [key, card] of said) if (!entries.some((entry) => comesFrom(card.file, entry))) said.delete(key);
  }

  function remove(name) {
    keep(entries.filter((entry) => !comesFrom(name, entry)));
  }

  function show(found) {
    const focused = document.activeElement.id;
    const unread = entries.filter((entry) => !found.files.some(({ file }) => comesFrom(file, entry)));
    const shown = [...found.files.map((own) => [own.file, own]), ...unread.map(({ file }) => [file.name, null])];
    fill(cards, shown.map(([name, understood]) => {
      const card = Object.assign(cardOf(understood?.key ?? name), { file: name });
      return fileCard(name, card, understood, {
        tables,
        formats,
        changed: () => ((card.isChanged = true), inTurn(inspect)),
        remove: () => (remove(name), picker.focus(), inTurn(inspect)),
      });
    }));
    if (focused) document.getElementById(focused)?.focus();
    const faults = settings.blame(found.errors).map((fault) => error(`${fault.file ? `${fault.file}: ` : ""}${faultText(fault)}`));
    settings.ask(found.questions, () => inTurn(inspect));
    fill(general, faults, found.warnings.map(warning));
  }

  async function inspect() {
    if (!entries.length) return show(NOTHING);
    const found = await call(`processes/${id}/inspection`, { method: "POST", body: body() });
    show(found);
    return found;
  }

  // The service places all of them again each time, so their order does not matter.
  function add(files) {
    const added = [...files];
    picker.value = "";
    inTurn(() => {
      const others = entries.filter(({ file, isGenerated }) => !isGenerated && !added.some(({ name }) => name === file.name));
      keep([...others, ...added.map((file) => entryOf("file", file))]);
      return inspect();
    });
  }

  async function takeExample() {
    const { inputs } = await call(`processes/${id}/example`);
    entries = tables.filter((name) => inputs[name])
      .map((name) => ({ ...entryOf(name, new File([inputs[name].value], `generated-${name}.csv`)), isGenerated: true }));
    said.clear();
    settings.set(inputs);
    await inspect();
  }

  async function takeEarlier() {
    const summary = await call(resultOf(earlier, "summary.json"));
    const folder = summary.runs ? "1/inputs/" : "inputs/";
    for (const path of summary.files.filter((own) => own.startsWith(folder))) {
      const name = path.slice(folder.length);
      const content = await (await fetched(resultOf(earlier, path))).blob();
      entries.push(entryOf(name.replace(/\.\w+$/, ""), new File([content], name)));
    }
    const swept = summary.sweep?.map((name) => [name, [...new Set(summary.runs.map((run) => run[name]))]]);
    settings.set({ preset: "paper", ...summary.settings, sweep: swept && Object.fromEntries(swept) });
    await inspect();
  }

  async function submit() {
    const found = await inspect();
    if (!found) fill(general, error(`Give the table ${tables[0]}, or take the example.`));
    if (!found || found.errors.length || found.questions.length || found.files.some((file) => file.errors.length)) {
      return view.querySelector(".error, .question")?.scrollIntoView({ block: "center" });
    }
    const { jobID } = await call(`processes/${id}/execution`, { method: "POST", body: body() });
    location.hash = `#/job/${jobID}${earlier ? `/${earlier}` : ""}`;
  }

  function onsubmit(event) {
    event.preventDefault();
    go.disabled = true;
    inTurn(() => submit().finally(() => (go.disabled = false)));
  }

  const picker = el("input", { type: "file", multiple: true, id: "picker", onchange: () => add(picker.files) });
  const drop = el("div", {
    class: "drop",
    ondragover: () => drop.classList.add("over"),
    ondragleave: () => drop.classList.remove("over"),
    ondrop: (event) => (drop.classList.remove("over"), add(event.dataTransfer.files)),
  }, el("label", { for: "picker" }, "Drop CSV, Excel or other exports here, or choose them."),
    el("div", { class: "row" }, picker, button("Take a generated example", () => inTurn(takeExample))),
    note(el("b", {}, `${tables[0]}: `), process.inputs[tables[0]].description));
  const others = tables.length > 1 && el("details", {}, el("summary", {}, "Other tables that it can use"),
    tables.slice(1).map((name) => note(el("b", {}, `${name}: `), process.inputs[name].description)));
  const go = el("button", { class: "primary" }, id === "trial" ? "Run the trial" : id.startsWith("fit-") ? "Fit" : "Plan");
  fill(view, note(spaced(id)), heading(process.title), el("p", {}, process.description),
    earlier && note("The tables and settings are those of the earlier job. Change what you want to compare."),
    el("form", { onsubmit, novalidate: true }, el("h2", {}, "1. Files"), drop, others, cards,
      el("h2", {}, "2. Settings"), settings.element, general, el("div", { class: "row" }, go, state)));
  if (earlier) inTurn(takeEarlier);
}

// A new job: its files, how they are understood, and its settings.
import { button, call, el, error, faultText, fill, heading, note, spaced, table, typed, warning } from "../common.js";
import { fileCard } from "./card.js";
import { blankSettings, comesFrom, Draft, isGenerated, keyOf, NO_TABLE } from "./draft.js";
import { chosen, dropped, hasChanged, taken } from "./intake.js";
import { forget } from "./memory.js";
import { Settings } from "./settings.js";
import { Sweep } from "./sweep.js";
import { grid, tableList, typedName, typedTable } from "./tables.js";

const NOTHING = { files: [], errors: [], warnings: [], questions: [], steps: [] };

// The forms that are not yet sent, by their addresses.
export const unsent = new Map();

addEventListener("beforeunload", (event) => [...unsent.values()].some(({ hasFiles }) => hasFiles()) && event.preventDefault());

function stepsToRun(steps) {
  const rows = steps.map(({ step, needs, runs }) => [step, runs ? el("b", {}, "will run") : `is left out: it needs the table ${needs}`]);
  return steps.length > 0 && [el("h3", {}, "Steps"), table("Steps", ["Step", "With these files it"], rows)];
}

// `from` says what it starts with: see starts.js.
export async function form(view, id, from = {}) {
  const address = location.hash;
  const process = await call(`processes/${id}`);
  const { inputs } = process;
  const tables = Object.keys(inputs).filter((name) => inputs[name].keywords.includes("table"));
  const [draft, settings] = [new Draft(id), new Settings(process)];
  const sweep = new Sweep(settings.sweepable());
  const [cards, grids, steps, carried, general] = Array.from({ length: 5 }, () => el("div"));
  const notices = el("div", { "aria-live": "polite" });
  const state = el("span", { class: "note", role: "status" });
  const openGrids = new Map();
  let [waiting, queue] = [0, Promise.resolve()];

  function body() {
    const data = new FormData();
    draft.appendTo(data, settings.carried.files);
    settings.appendTo(data, sweep.names);
    sweep.appendTo(data);
    return data;
  }

  // One step at a time, so that an answer always belongs to the files that are shown.
  function inTurn(step) {
    waiting++;
    state.textContent = "Reading\u2026";
    queue = queue.then(() => step()).catch((failure) => {
      show({ ...NOTHING, files: draft.understood.filter(({ file }) => draft.entries.some((entry) => comesFrom(file, entry))), errors: failure.faults ?? [] });
      if (!failure.faults) fill(general, error(failure.message));
      showFirstFault();
    }).finally(() => --waiting || (state.textContent = ""));
  }

  const showFirstFault = () => view.querySelector(".error, .question")?.scrollIntoView({ block: "center" });

  function cardFor(name, understood) {
    const card = draft.card(keyOf(understood ?? { key: name, file: name }));
    const whole = draft.entries.filter((entry) => comesFrom(name, entry)).map(({ file }) => file.name).join(", ");
    return fileCard(name, whole, card, understood, {
      tables: tables.filter((own) => own !== "previous" || id !== "all"),
      formats: inputs.position_format.schema.enum,
      changed: () => inTurn(inspect),
      remove: () => (picker.focus(), inTurn(() => inspect(draft.remove(name), closeGrids()))),
      forget: () => {
        forget(id, card.firstHeaders);
        Object.assign(card, { isRecalled: false, settings: blankSettings() });
        inTurn(inspect);
      },
    });
  }

  function show(found) {
    const { id: focused, value: typing } = document.activeElement;
    const isTyping = cards.contains(document.activeElement) && document.activeElement.type === "text";
    const unread = draft.entries.filter((entry) => !found.files.some(({ file }) => comesFrom(file, entry)));
    fill(cards, found.files.map((own) => cardFor(own.file, own)), unread.map(({ file }) => cardFor(file.name, null)));
    const control = focused && document.getElementById(focused);
    if (control) control.focus();
    if (control && isTyping) keepTyping(control, typing);
    const faults = settings.blame([...settings.unfinished(), ...found.errors]);
    settings.ask(found.questions, () => inTurn(inspect));
    fill(general, faults.map((fault) => error(`${fault.file ? `${fault.file}: ` : ""}${faultText(fault)}`)), found.warnings.map(warning));
    fill(steps, stepsToRun(found.steps));
    fill(notices, draft.notices.map((text) => el("p", { class: "notice" }, text)));
    fill(carried, Object.entries(settings.carried).map(([name, value]) => el("p", { class: "notice" },
      `The earlier job also had the setting ${name} = ${typed(value)}. `,
      button("Remove it", () => (delete settings.carried[name], inTurn(inspect)), { "aria-label": `Remove the setting ${name}` }))));
  }

  // An answer may come while the user types in a card, which is then drawn anew.
  function keepTyping(control, text) {
    if (control.value === text) return;
    control.value = text;
    control.addEventListener("blur", () => control.dispatchEvent(new Event("change")), { once: true });
  }

  async function inspect() {
    if (!draft.entries.length) return show((draft.learn(NOTHING), NOTHING));
    const found = await call(`processes/${id}/inspection`, { method: "POST", body: body() });
    if (draft.learn(found)) return inspect();
    show(found);
    return found;
  }

  // The service places all of them again each time, so their order does not matter.
  function add(pairs) {
    inTurn(async () => {
      const { files, told } = await taken(await pairs, tables);
      draft.notices = told;
      draft.add(files);
      await inspect();
    });
  }

  function type(name, records = []) {
    const changed = (file) => inTurn(() => inspect(file ? draft.put(name, file) : draft.remove(typedName(name))));
    if (!openGrids.has(name)) grids.append(openGrids.set(name, grid(name, inputs[name], records, changed)).get(name).element);
    openGrids.get(name).element.querySelector("input").focus();
  }

  function closeGrids() {
    for (const [name, own] of openGrids) {
      if (!draft.entries.some(({ file }) => file.name === typedName(name))) own.element.remove(openGrids.delete(name));
    }
  }

  async function takeExample() {
    const { inputs: example } = await call(`processes/${id}/example`);
    const names = tables.filter((name) => example[name]);
    draft.notices = [];
    draft.replaceAll(names.map((name) => ({ table: name, file: new File([example[name].value], `generated-${name}.csv`) })));
    closeGrids();
    settings.set(Object.fromEntries(Object.entries(example).filter(([name]) => !names.includes(name))));
    await inspect();
  }

  async function takeOver() {
    draft.entries = from.entries;
    const { files = {}, ...given } = from.settings;
    const forSeveral = draft.adopt(files);
    const preset = from.isAsGiven && inputs.preset && { preset: inputs.preset.schema.default };
    settings.set({ ...preset, ...given, ...(Object.keys(forSeveral).length > 0 && { files: forSeveral }) });
    for (const [name, values] of Object.entries(from.sweep ?? {})) sweep.add(settings.fullName(name), values);
    for (const { file } of draft.entries) if (tables.includes(typedTable(file))) type(typedTable(file), JSON.parse(await file.text()));
    await inspect();
    if (from.latest) await inspect(draft.supersede(from.isOutdated, from.latest));
  }

  // The user may have mended a file and saved it, and would expect that to be planned.
  async function changedOnDisk() {
    const faults = [];
    for (const entry of draft.entries) {
      if (!(await hasChanged(entry))) continue;
      faults.push({ file: entry.file.name, message: "it has changed since you dropped it", remedy: "Drop it again, or go on once more to use it as it was." });
      entry.source = null;
    }
    return faults;
  }

  async function submit() {
    const found = (await inspect()) ?? { ...NOTHING, errors: [{ message: "There is no file yet", remedy: `Give the table ${tables[0]}, or take the example.` }] };
    const errors = [...(await changedOnDisk()), ...sweep.faults(), ...[...openGrids.values()].flatMap((own) => own.faults()), ...found.errors];
    show({ ...found, errors });
    const isRead = ({ errors: own, table: name }) => !own.length || name === NO_TABLE;
    if (errors.length || settings.unfinished().length || found.questions.length || !found.files.every(isRead)) return showFirstFault();
    const { jobID } = await call(`processes/${id}/execution`, { method: "POST", body: body() });
    draft.remember();
    unsent.delete(address);
    if (!view.isConnected) return;
    // Back from the job then leads to this form as it was sent.
    history.replaceState(null, "", `#/again/${jobID}`);
    location.hash = `#/job/${jobID}${from.earlier && !sweep.names.length ? `/${from.earlier}` : ""}`;
  }

  function onsubmit(event) {
    event.preventDefault();
    if (go.ariaDisabled === "true") return;
    go.ariaDisabled = "true";
    inTurn(() => submit().finally(() => (go.ariaDisabled = null)));
  }

  const onchange = ({ target }) => (add(chosen(target.files)), (target.value = ""));
  const picker = el("input", { type: "file", multiple: true, id: "picker", onchange });
  const folders = el("input", { type: "file", webkitdirectory: true, id: "folders", hidden: true, onchange });
  const drop = el("div", { class: "drop" },
    el("label", { for: "picker" }, `Drop ${id === "all" ? "all that you have" : "your files"} here: CSV, Excel or other exports, folders and zips.`),
    el("div", { class: "row" }, picker, folders, button("Choose a folder", () => folders.click()), button("Take a generated example", () => inTurn(takeExample))),
    note(el("b", {}, `${tables[0]}: `), inputs[tables[0]].description));
  const dragging = {
    ondragover: () => drop.classList.add("over"),
    ondragleave: () => drop.classList.remove("over"),
    ondrop: ({ dataTransfer }) => (drop.classList.remove("over"), dataTransfer.types.includes("Files") && add(dropped(dataTransfer))),
  };
  const go = el("button", { class: "primary" }, id === "trial" ? "Run the trial" : id.startsWith("fit-") ? "Fit" : "Plan");
  const about = el("div", {}, from.about && el("p", { class: "notice" }, from.about));
  const afresh = button("Start afresh", () => (unsent.delete(address), dispatchEvent(new Event("hashchange"))));
  fill(view, el("div", dragging, note(id === "all" ? "the whole railway" : spaced(id)), heading(process.title), el("p", {}, process.description),
    about,
    el("form", { onsubmit, novalidate: true },
      el("h2", {}, "1. Files"), drop, notices, tableList(inputs, tables, type), grids, cards, steps,
      el("h2", {}, "2. Settings"), settings.element, sweep.element, carried,
      el("h2", {}, "3. Run"), settings.name, general, el("div", { class: "row" }, go, afresh, state))));
  const reopened = () => {
    if (from.entries || draft.entries.length) fill(about, el("p", { class: "notice" }, "This form is as you left it. Start afresh, at its foot, drops your changes."));
    return view;
  };
  unsent.set(address, { reopened, hasFiles: () => draft.entries.some((entry) => !entry.isOfEarlierJob && !isGenerated(entry)) });
  if (from.entries) inTurn(takeOver);
}

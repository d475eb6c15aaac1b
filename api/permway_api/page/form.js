// A new job: its files, how they are understood, and its settings. It may start from an earlier job.
import { button, call, el, error, faultText, fetched, fill, heading, note, resultOf, spaced, warning } from "./common.js";
import { fileCard } from "./files.js";
import { Settings } from "./settings.js";

export async function form(view, id, earlier) {
  const process = await call(`processes/${id}`);
  const tables = Object.keys(process.inputs).filter((name) => process.inputs[name].keywords.includes("table"));
  const settings = new Settings(process.inputs);
  const mapped = {};
  const [cards, general] = [el("div"), el("div")];
  const state = el("span", { class: "note", role: "status" });
  let entries = [];
  let [keys, waiting, queue] = [0, 0, Promise.resolve()];

  const entryOf = (table, file) => ({ table, file, key: `file-${keys++}` });

  function body() {
    const data = new FormData();
    for (const { table, file } of entries) data.append(table, file);
    for (const [name, header] of Object.entries(mapped)) data.append(`columns.${name}`, JSON.stringify(header));
    settings.appendTo(data);
    return data;
  }

  // One step at a time, so that an answer always belongs to the files that are shown.
  function inTurn(step) {
    waiting++;
    state.textContent = "Reading\u2026";
    queue = queue.then(() => step()).catch((failure) => {
      show({ files: [], errors: [], warnings: [] });
      fill(general, error(failure.message));
    }).finally(() => --waiting || (state.textContent = ""));
  }

  function show(found) {
    const [left, focused] = [[...found.files], document.activeElement.id];
    fill(cards, entries.map((entry) => {
      const place = left.findIndex(({ table }) => table === entry.table);
      const remove = () => {
        entries = entries.filter((other) => other !== entry);
        for (const name of Object.keys(mapped)) if (entry.headers?.includes(mapped[name])) delete mapped[name];
        picker.focus();
        inTurn(inspect);
      };
      const understood = place < 0 ? null : left.splice(place, 1)[0];
      entry.headers = understood?.headers ?? entry.headers;
      return fileCard(entry, understood, { tables, mapped, remove, changed: () => inTurn(inspect) });
    }));
    if (focused) document.getElementById(focused)?.focus();
    const faults = [...settings.blame(found.errors), ...left.flatMap((file) => file.errors)];
    const warnings = [...left.flatMap((file) => file.warnings), ...found.warnings];
    fill(general, faults.map((fault) => error(faultText(fault))), warnings.map(warning));
  }

  async function inspect(added) {
    if (!entries.length && !added) return show({ files: [], errors: [], warnings: [] });
    const data = body();
    if (added) data.append("file", added);
    const found = await call(`processes/${id}/inspection`, { method: "POST", body: data });
    if (added) {
      const table = found.placed;
      entries = [...entries.filter((entry) => entry.table !== table || table === "layer"), entryOf(table, added)];
    }
    show(found);
    return found;
  }

  function add(files) {
    const named = (file) => tables.includes(file.name.replace(/\.\w+$/, "").toLowerCase());
    for (const file of [...files].sort((a, b) => named(b) - named(a))) inTurn(() => inspect(file));
    picker.value = "";
  }

  async function takeExample() {
    const { inputs } = await call(`processes/${id}/example`);
    entries = tables.filter((name) => inputs[name]).map((name) => entryOf(name, new File([inputs[name].value], `generated-${name}.csv`)));
    for (const name of Object.keys(mapped)) delete mapped[name];
    settings.set(inputs);
    await inspect();
  }

  async function takeEarlier() {
    const summary = await call(resultOf(earlier, "summary.json"));
    const folder = summary.runs ? "1/inputs/" : "inputs/";
    for (const name of tables.filter((own) => summary.files.includes(`${folder}${own}.csv`))) {
      const content = await (await fetched(resultOf(earlier, `${folder}${name}.csv`))).blob();
      entries.push(entryOf(name, new File([content], `${name}.csv`)));
    }
    const swept = summary.sweep?.map((name) => [name, [...new Set(summary.runs.map((run) => run[name]))]]);
    settings.set({ ...summary.settings, sweep: swept && Object.fromEntries(swept) });
    await inspect();
  }

  async function submit() {
    const found = await inspect();
    if (!found) fill(general, error(`Give the table ${tables[0]}, or take the example.`));
    if (!found || found.errors.length || found.files.some((file) => file.errors.length)) {
      return view.querySelector(".error")?.scrollIntoView({ block: "center" });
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
  const go = el("button", { class: "primary" }, id.startsWith("fit-") ? "Fit" : "Plan");
  fill(view, note(spaced(id)), heading(process.title), el("p", {}, process.description),
    earlier && note("The tables and settings are those of the earlier job. Change what you want to compare."),
    el("form", { onsubmit, novalidate: true }, el("h2", {}, "1. Files"), drop, others, cards,
      el("h2", {}, "2. Settings"), settings.element, general, el("div", { class: "row" }, go, state)));
  if (earlier) inTurn(takeEarlier);
}

// Two results side by side: what they were given, their figures, and the works that have moved.
import { button, call, el, fill, heading, note, shown, spaced, table, typed, warning, when } from "../common.js";

const WORKS_AT_A_TIME = 20;
const CHANGES = { kept: "kept", reshaped: "kept with other ends", moved: "moved", added: "added", dropped: "dropped" };

function change(before, after) {
  if (typeof before !== "number" || typeof after !== "number" || before === after) return "";
  const sign = after > before ? "+" : "\u2212";
  const share = before > 0 && after >= 0 ? ` (${sign}${(100 * Math.abs(after / before - 1)).toFixed(1)} %)` : "";
  return `${sign}${shown(Math.abs(after - before))}${share}`;
}

function movedWorks({ counts, works }) {
  const holder = el("div");
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0) - (counts.kept ?? 0);
  const place = ({ line, track, from_km: from, to_km: to }) => `${line} ${track} km ${from.toFixed(3)}${to === from ? "" : ` to ${to.toFixed(3)}`}`;
  function draw(most) {
    const rows = works.slice(0, most).map((own) => [`${own.kind} ${CHANGES[own.change]}`, place(own), own.earlier, own.later]);
    return fill(holder, rows.length > 0 && table("Works that changed", ["Work", "Where", "Earlier", "Later"], rows, "dates"),
      works.length > most ? el("div", { class: "row" }, button(`Show all ${shown(works.length)}`, () => draw(works.length).firstChild.focus()))
        : total > works.length && note(`These are the first ${shown(works.length)} of ${shown(total)}.`));
  }
  const told = Object.entries(CHANGES).filter(([name]) => counts[name]).map(([name, words]) => `${shown(counts[name])} ${words}`);
  return [el("h3", {}, "Works"), el("p", {}, told.length ? `${told.join(", ")}.` : "Neither has any."), draw(WORKS_AT_A_TIME)];
}

export async function comparison(earlier, later) {
  const [found, ...jobs] = await Promise.all([`${earlier}/comparison/${later}`, earlier, later].map((path) => call(`jobs/${path}`)));
  const headers = jobs.map((own, place) => [el("a", { href: `#/job/${own.jobID}` }, ["Earlier", "Later"][place]), note(own.name), note(when(own.created))]);
  const given = (kind, rows) => rows.map((own) =>
    [el("b", {}, `${kind} ${spaced(own.name)}`), ...[own.earlier, own.later].map((value) => (value == null ? "none" : typed(value))), kind === "table" && "differs"]);
  const figures = found.figures.map((own) =>
    [spaced(own.name), ...[shown(own.earlier), shown(own.later), found.unlike.length ? "" : change(own.earlier, own.later)].map((text) => el("span", { class: "number" }, text))]);
  return [
    found.inputs.length > 0
      ? warning(`They were given different data: ${found.inputs.map(({ name }) => name).join(", ")}. A change below may come from that alone.`)
      : note("They were given the same data."),
    found.unlike.length > 0 && warning(`They differ in ${found.unlike.map(spaced).join(", ")}, so their figures measure different things, and no change is given.`),
    table("Figures", ["", ...headers, "Change"], [...given("table", found.inputs), ...given("setting", found.settings), ...figures]),
    found.counts && movedWorks(found),
  ];
}

export async function compare(view, earlier, later) {
  fill(view, heading("Two runs compared"), await comparison(earlier, later));
}

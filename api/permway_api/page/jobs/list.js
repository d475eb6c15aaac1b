// The list of jobs. Its search and filters are part of its address.
import { button, call, el, error, field, fill, heading, listed, note, select, shown, spaced, table, typed, when } from "../common.js";

const PAGE = 50;
const MOST_FILES = 4;
const STATES = { accepted: "waiting", running: "running", successful: "done", failed: "failed", dismissed: "cancelled" };

export const stateOf = ({ status, progress }) => (status === "running" ? `running, ${progress} %` : STATES[status]);

function given({ files, settings }) {
  const set = Object.entries(settings).map(([name, value]) => `${name} = ${typed(value)}`);
  return [note(listed(files, MOST_FILES)), set.length > 0 && note(set.join("; "))];
}

export async function jobs(view) {
  const { processes } = await call("processes?limit=1000");
  const query = new URLSearchParams(location.hash.split("?")[1]);
  const list = el("div");
  const ticked = new Map();
  const go = button("Compare the two ticked", () => {
    const pair = [...ticked.values()].sort((a, b) => new Date(a.created) - new Date(b.created));
    location.hash = `#/compare/${pair.map(({ jobID }) => jobID).join("/")}`;
  });
  let [asked, boxes] = [0, []];

  // Only two results of one planner can be compared.
  function offerTicks() {
    const [first] = ticked.values();
    for (const [box, own] of boxes) box.disabled = !box.checked && Boolean(first) && (ticked.size > 1 || own.processID !== first.processID);
    go.disabled = ticked.size !== 2;
  }

  function row(own) {
    const title = own.name ?? spaced(own.processID);
    const box = own.status === "successful" && !own.settings.sweep && el("input", {
      type: "checkbox", checked: ticked.has(own.jobID), "aria-label": `Compare ${title} of ${when(own.created)}`,
      onchange: () => offerTicks(box.checked ? ticked.set(own.jobID, own) : ticked.delete(own.jobID)),
    });
    if (box) boxes.push([box, own]);
    const cost = own.cost != null && el("span", { class: "number" }, `${shown(own.cost)} ${own.settings.currency ?? ""}`);
    return [
      box,
      [el("a", { href: `#/job/${own.jobID}` }, title), note(`${spaced(own.processID)}, ${when(own.created)}`), given(own)],
      [el("b", {}, stateOf(own)), cost && [", cost ", cost], note(own.message)],
    ];
  }

  async function refresh(changes = {}) {
    for (const [name, value] of Object.entries(changes)) value ? query.set(name, value) : query.delete(name);
    const [turn, offset] = [++asked, Number(query.get("offset"))];
    const { jobs: found } = await call(`jobs?${query}&limit=${PAGE + 1}`);
    if (turn !== asked || !view.isConnected) return;
    history.replaceState(null, "", `#/jobs${query.size ? `?${query}` : ""}`);
    boxes = [];
    const none = query.size ? "No job fits." : ["There is no job yet. ", el("a", { href: "#/" }, "Start one.")];
    fill(list, found.length ? table("Jobs", ["", "Job", "State"], found.slice(0, PAGE).map(row), "wide jobs") : el("p", {}, none),
      el("div", { class: "row" }, go,
        offset > 0 && button("Newer", () => change({ offset: Math.max(0, offset - PAGE) })),
        found.length > PAGE && button("Older", () => change({ offset: offset + PAGE }))));
    offerTicks();
  }

  const change = (changes) => refresh(changes).catch((failure) => fill(list, error(failure.message)));
  const filter = (name) => ({ id: `filter-${name}`, oninput: ({ target }) => change({ [name]: target.value.trim(), offset: 0 }) });
  fill(view, heading("Jobs"), el("div", { class: "fields", role: "search" },
    field("Search names and files", el("input", { type: "search", value: query.get("q"), maxlength: 200, ...filter("q") })),
    field("Planner", select([["", "any"], ...processes.map(({ id }) => [id, spaced(id)])], query.get("processID"), filter("processID"))),
    field("State", select([["", "any"], ...Object.entries(STATES)], query.get("status"), filter("status")))), list);
  await refresh();
}

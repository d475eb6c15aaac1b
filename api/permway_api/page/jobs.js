// A job as it runs and when it has ended, the list of jobs, and two results side by side.
import { button, call, el, error, fill, heading, note, pause, resultOf, shown, spaced, table } from "./common.js";

const LOOK_MILLISECONDS = 400;
const PAGE = 50;
const STATES = { accepted: "waiting", running: "running", successful: "done", failed: "failed", dismissed: "cancelled" };
const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
const link = (text, href, more) => el("a", { class: "button", href, ...more }, text);

export async function job(view, id, earlier) {
  let status = await call(`jobs/${id}`);
  const { title } = await call(`processes/${status.processID}`);
  const [content, trouble] = [el("div"), el("div")];
  fill(view, note(`${spaced(status.processID)}, ${when(status.created)}`), heading(title), trouble, content);
  const tell = (failure) => fill(trouble, error(failure.message));
  const act = (path, method) => call(`jobs/${id}${path}`, { method });

  async function follow() {
    const [bar, message] = [el("progress", { max: 100, "aria-label": "Progress" }), el("p", { role: "status" })];
    const stop = button("Stop, and keep the best so far", () => act("/stop", "POST").then(() => {
      Object.assign(stop, { disabled: true, textContent: "Finishing\u2026" });
    }, tell));
    // Dismissing a job that has just ended would remove its result.
    const cancel = button("Cancel", () => confirm("Cancel this job, with no result?") && act("", "GET").then((now) => now.finished || act("", "DELETE")).catch(tell));
    fill(content, bar, message, el("div", { class: "row" }, stop, cancel));
    while (!status.finished && view.isConnected) {
      bar.value = status.progress;
      if (message.textContent !== status.message) message.textContent = status.message;
      await pause(LOOK_MILLISECONDS);
      try {
        status = await act("", "GET");
        fill(trouble);
      } catch (failure) {
        tell(failure);
        if ([401, 404].includes(failure.status)) return;
      }
    }
    if (status.status === "successful") await result();
    else if (status.finished) fill(content, status.status === "failed" ? error(status.message) : el("p", {}, "The job was cancelled."));
  }

  async function result() {
    const summary = await call(resultOf(id, "summary.json"));
    const own = summary.files.filter((name) => !name.includes("/") || name.endsWith("/report.html"));
    const remove = () => confirm("Delete this job and its result?") && act("", "DELETE").then(() => (location.hash = "#/jobs"), tell);
    fill(content,
      el("div", { class: "row" },
        link("Download the workbook", resultOf(id, "plan.xlsx"), { download: true, class: "button primary" }),
        link("Download everything", resultOf(id, "all.zip"), { download: true }),
        link("Open the report", resultOf(id, "report.html"), { target: "_blank" }),
        link("Run again with a change", `#/new/${status.processID}/${id}`),
        button("Delete", remove)),
      earlier && [el("h2", {}, "Against the earlier run"), await comparison(earlier, id).catch((failure) => note(failure.message))],
      el("details", { class: "files" }, el("summary", {}, "Single files"), own.map((name) => el("a", { href: resultOf(id, name), download: true }, name))),
      el("iframe", { src: resultOf(id, "report.html"), title: "The report" }));
  }

  follow().catch(tell);
}

async function comparison(...ids) {
  const [first, second] = await Promise.all(ids.map((id) => call(resultOf(id, "summary.json"))));
  const change = (before, after) => {
    if (typeof before !== "number" || typeof after !== "number" || before === after) return "";
    const sign = after > before ? "+" : "\u2212";
    const share = before ? ` (${sign}${(100 * Math.abs(after / before - 1)).toFixed(1)} %)` : "";
    return `${sign}${shown(Math.abs(after - before))}${share}`;
  };
  const rows = (part, names, changedOnly) => (names ?? Object.keys({ ...part(first), ...part(second) }))
    .map((name) => [name, part(first)[name], part(second)[name]])
    .filter(([name, a, b]) => (a ?? b) != null && (!changedOnly || (name !== "columns" && JSON.stringify(a) !== JSON.stringify(b))))
    .map(([name, a, b]) => changedOnly
      ? [el("b", {}, `setting ${spaced(name)}`), ...[a, b].map((value) => (value == null ? "none" : JSON.stringify(value).replaceAll('"', ""))), ""]
      : [spaced(name), shown(a), shown(b), change(a, b)]);
  const headers = ids.map((id, place) => el("a", { href: `#/job/${id}` }, ["Earlier", "Later"][place]));
  return table(["", ...headers, "Change"], [
    ...rows((summary) => summary.settings, null, true),
    ...rows((summary) => summary, ["status", "cost", "bound"]),
    ...rows((summary) => summary.figures),
  ]);
}

export async function compare(view, earlier, later) {
  fill(view, heading("Two runs compared"), await comparison(earlier, later));
}

export async function jobs(view, offset = "0") {
  const { jobs: found } = await call(`jobs?limit=${PAGE + 1}&offset=${offset}`);
  const chosen = () => [...view.querySelectorAll("input:checked")].map((box) => box.value).reverse();
  const go = button("Compare the two ticked", () => (location.hash = `#/compare/${chosen().join("/")}`), { disabled: true });
  const rows = found.slice(0, PAGE).map((own) => [
    own.status === "successful" && el("input", {
      type: "checkbox", value: own.jobID, "aria-label": `Compare ${own.processID} of ${when(own.created)}`,
      onchange: () => (go.disabled = chosen().length !== 2),
    }),
    [el("a", { href: `#/job/${own.jobID}` }, spaced(own.processID)), note(when(own.created))],
    [el("b", {}, own.finished ? STATES[own.status] : `${STATES[own.status]}, ${own.progress} %`), note(own.message)],
  ]);
  fill(view, heading("Jobs"), found.length
    ? [table(["", "Job", "State"], rows, "wide"), el("div", { class: "row" }, go, found.length > PAGE && link("Older", `#/jobs/${Number(offset) + PAGE}`))]
    : el("p", {}, "There is no job yet. ", el("a", { href: "#/" }, "Start one.")));
}

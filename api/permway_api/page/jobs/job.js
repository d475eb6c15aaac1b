// A job as it runs, and when it has ended.
import { button, call, el, error, fill, heading, link, NOT_FOUND, note, pause, resultOf, spaced, table, when } from "../common.js";
import { comparison } from "./comparison.js";
import { stateOf } from "./list.js";
import { reportFrame } from "./report.js";

const LOOK_MILLISECONDS = 400;
const SHORT_ID_DIGITS = 8;
const MOST_STEPS_SHOWN = 50;

function stepTable(steps) {
  const rows = steps.slice(0, MOST_STEPS_SHOWN).map((own) => [spaced(own.step), [el("b", {}, stateOf(own)), own.status !== "accepted" && note(own.message)]]);
  return steps.length > 0 && [table("Steps", ["Step", "State"], rows, "wide"), steps.length > rows.length && note(`And ${steps.length - rows.length} more.`)];
}

export async function job(view, id, earlier) {
  let status = await call(`jobs/${id}`);
  const { title } = await call(`processes/${status.processID}`);
  const [content, trouble] = [el("div"), el("div")];
  fill(view, el("div", { class: "on-screen" }, note(`${spaced(status.processID)}, ${when(status.created)}`), heading(status.name ?? title)), trouble, content);
  const tell = (failure) => fill(trouble, error(failure.message));
  const act = (path, method) => call(`jobs/${id}${path}`, { method });
  const stem = status.name?.replaceAll(/[^\p{L}\p{N}_.]+/gu, "-").replaceAll(/^[-.]+|[-.]+$/g, "") || `${status.processID}-${id.slice(0, SHORT_ID_DIGITS)}`;
  const remove = () => confirm("Delete this job, with its files and its result?") && act("", "DELETE").then(() => (location.hash = "#/jobs"), tell);

  async function follow() {
    const [bar, message, steps] = [el("progress", { max: 100, "aria-label": "Progress" }), el("p", { role: "status" }), el("div")];
    const stop = button("Stop, and keep the best so far", () => act("/stop", "POST").then(() => {
      Object.assign(stop, { disabled: true, textContent: "Finishing\u2026" });
    }, tell));
    // Dismissing a job that has just ended would remove its result.
    const cancel = button("Cancel", () => confirm("Cancel this job, with no result?") && act("", "GET").then((now) => now.finished || act("", "DELETE")).catch(tell));
    fill(content, bar, message, el("div", { class: "row" }, stop, cancel), steps);
    let shownSteps = null;
    while (!status.finished && view.isConnected) {
      bar.value = status.progress;
      if (message.textContent !== status.message) message.textContent = status.message;
      try {
        // A job's steps are stored with it, so one that has none never gets any.
        const now = shownSteps === "[]" ? [] : (await act("/steps", "GET")).steps;
        if (shownSteps !== JSON.stringify(now) && !steps.contains(document.activeElement)) {
          shownSteps = JSON.stringify(now);
          fill(steps, stepTable(now));
        }
        await pause(LOOK_MILLISECONDS);
        status = await act("", "GET");
        fill(trouble);
      } catch (failure) {
        tell(failure);
        if (failure.status === NOT_FOUND) return;
        await pause(LOOK_MILLISECONDS);
      }
    }
    if (status.status === "successful") await result();
    else if (status.finished) {
      fill(content, status.status === "failed" ? error(status.message) : el("p", {}, "The job was cancelled."),
        el("div", { class: "row" }, link("Run again", `#/again/${id}`, { class: "button primary" }), button("Delete", remove)));
    }
  }

  async function result() {
    const [summary, { sequels }] = await Promise.all([call(resultOf(id, "summary.json")), act("/sequels", "GET")]);
    const own = summary.files.filter((name) => !name.includes("/") || name.endsWith("/report.html") || name.startsWith("programme/"));
    const report = reportFrame(resultOf(id, "report.html"));
    const against = earlier && (await comparison(earlier, id).catch((failure) => note(failure.message)));
    fill(content,
      el("div", { class: "on-screen" },
        el("div", { class: "row" },
          link("Download the workbook", resultOf(id, "plan.xlsx"), { download: `${stem}.xlsx`, class: "button primary" }),
          link("Download everything", resultOf(id, "all.zip"), { download: `${stem}.zip` }),
          link("Open the report", resultOf(id, "report.html"), { target: "_blank" }),
          report.printer, button("Delete", remove)),
        el("div", { class: "row" },
          sequels.map((sequel, number) => link(sequel.title, `#/next/${id}/${number}`)),
          link("Run again with a change", `#/again/${id}`)),
        earlier && [el("h2", {}, el("a", { href: `#/compare/${earlier}/${id}` }, "Against the earlier run")), against],
        el("details", { class: "files" }, el("summary", {}, "Single files"),
          own.map((name) => el("a", { href: resultOf(id, name), download: `${stem}-${name.replaceAll("/", "-")}` }, name)))),
      report.element);
  }

  follow().catch(tell);
}

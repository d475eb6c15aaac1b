// The report in its frame. It has an origin of its own, so the two can only send each other messages.
import { button, el } from "../common.js";

export function reportFrame(src) {
  const frame = el("iframe", { src, title: "The report" });
  // A report of an earlier release tells no height, and so would be cut.
  const caution = el("p", { class: "in-print" }, "To print this report whole, choose Open the report, and print that.");
  const print = () => frame.contentWindow.postMessage("print", "*");
  const printer = button("Print the report", print, { hidden: true });
  const listening = new AbortController();
  const { signal } = listening;
  addEventListener("message", ({ source, data }) => {
    const height = source === frame.contentWindow && data?.permwayReport?.height;
    if (!Number.isFinite(height)) return;
    frame.style.setProperty("--height", `${Math.ceil(height)}px`);
    caution.textContent = "The report ends with the version of permway. If that line is missing, use Print the report.";
    printer.hidden = false;
  }, { signal });
  // The report knows where its pages may break, and this page does not.
  addEventListener("keydown", (event) => {
    if (event.key === "p" && (event.ctrlKey || event.metaKey) && !printer.hidden && frame.isConnected) print(event.preventDefault());
  }, { signal });
  addEventListener("hashchange", () => listening.abort(), { signal });
  return { element: el("div", {}, caution, frame), printer };
}

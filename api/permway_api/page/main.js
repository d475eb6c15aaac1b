// Shows the view that the address names. Each view gets a holder, which leaves the page with it.
import { call, el, error, fill, heading, note, REFUSED, spaced } from "./common.js";
import { unsent } from "./form/form.js";
import { again, next, start } from "./form/starts.js";
import { compare } from "./jobs/comparison.js";
import { job } from "./jobs/job.js";
import { jobs } from "./jobs/list.js";
import { admitted, keepSession, signIn } from "./session.js";

async function home(view) {
  const { processes } = await call("processes?limit=1000");
  const kindOf = (id) => (["all", "trial"].includes(id) ? id : id.startsWith("fit-") ? "fit" : "plan");
  const cards = (kind) =>
    el("div", { class: `cards ${kind}` }, processes.filter(({ id }) => kindOf(id) === kind).map((own) =>
      el("a", { class: "card", href: `#/new/${own.id}` },
        note(kind === "all" ? "the whole railway" : spaced(own.id)), el("strong", {}, own.title), own.description)));
  fill(view, heading("What do you want to plan?"), cards("all"), el("h2", {}, "Plan one kind of work"), cards("plan"),
    el("h2", {}, "Learn from your own records"), cards("fit"), el("h2", {}, "Try it before you trust it"), cards("trial"));
}

const VIEWS = { new: start, again, next, job, jobs, compare };

async function route() {
  const address = location.hash;
  const [name, ...rest] = address.slice("#/".length).split("?")[0].split("/");
  const holder = document.getElementById("view");
  let view = el("div");
  fill(holder, view);
  try {
    const { open, refusal } = await admitted();
    if (!view.isConnected) return;
    if (!open) {
      unsent.clear();
      signIn(view, refusal);
    } else if (unsent.has(address)) {
      fill(holder, (view = unsent.get(address).reopened()));
    } else {
      await (Object.hasOwn(VIEWS, name) ? VIEWS[name] : home)(view, ...rest.map(encodeURIComponent));
    }
  } catch (failure) {
    fill(view, heading("That did not work"), error(failure.message));
  }
  const title = view.querySelector("h1");
  if (!view.isConnected || !title) return;
  document.title = `${title.textContent} \u2013 permway`;
  title.focus();
}

addEventListener("hashchange", route);
addEventListener(REFUSED, route);
// A file that misses the form would otherwise replace the page.
for (const kind of ["dragover", "drop"]) addEventListener(kind, (event) => event.preventDefault());
keepSession(route);
route();

// Shows the view that the address names. Each view gets a holder, which leaves the page with it.
import { call, el, error, fill, heading, note, spaced } from "./common.js";
import { form } from "./form.js";
import { compare, job, jobs } from "./jobs.js";
import { admitted, signIn } from "./session.js";

async function home(view) {
  const { processes } = await call("processes?limit=1000");
  const kindOf = (id) => (id === "trial" ? id : id.startsWith("fit-") ? "fit" : "plan");
  const cards = (kind) =>
    el("div", { class: "cards" }, processes.filter(({ id }) => kindOf(id) === kind).map((own) =>
      el("a", { class: "card", href: `#/new/${own.id}` },
        note(spaced(own.id)), el("strong", {}, own.title), own.description)));
  fill(view, heading("What do you want to plan?"), cards("plan"), el("h2", {}, "Learn from your own records"), cards("fit"),
    el("h2", {}, "Try it before you trust it"), cards("trial"));
}

const VIEWS = { new: form, job, jobs, compare };

async function route() {
  const [name, ...rest] = location.hash.slice(2).split("/");
  const view = el("div");
  fill(document.getElementById("view"), view);
  try {
    const { open, refusal } = await admitted(route);
    if (open) await (Object.hasOwn(VIEWS, name) ? VIEWS[name] : home)(view, ...rest.map(encodeURIComponent));
    else signIn(view, refusal, route);
  } catch (failure) {
    fill(view, heading("That did not work"), error(failure.message));
  }
  const title = view.querySelector("h1");
  if (!view.isConnected || !title) return;
  document.title = `${title.textContent} \u2013 permway`;
  title.focus();
}

addEventListener("hashchange", route);
// A file that misses the drop zone would otherwise replace the page.
for (const kind of ["dragover", "drop"]) addEventListener(kind, (event) => event.preventDefault());
route();

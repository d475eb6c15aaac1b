// Signing in and out. The token stays in this tab, and goes with it.
import { button, call, el, error, fill, heading, note, TOKEN } from "./common.js";

// Whether the views may be shown. Asking also renews the cookie by which reports and downloads open.
export async function admitted(again) {
  let session;
  try {
    session = await call("session", { method: "POST" });
  } catch (failure) {
    if (failure.status !== 401) throw failure;
    sessionStorage.removeItem(TOKEN);
    session = { tokenNeeded: true, refusal: failure.message };
  }
  const leave = async () => {
    sessionStorage.removeItem(TOKEN);
    await fetch("session", { method: "DELETE" });
    again();
  };
  fill(document.getElementById("owner"), session.owner && [session.owner, " ", button("Sign out", leave)]);
  return { ...session, open: !session.tokenNeeded || Boolean(session.owner) };
}

export function signIn(view, refusal, again) {
  const field = el("input", { id: "token", type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem(TOKEN, field.value.trim());
    again();
  };
  fill(view, heading("Sign in"), refusal && error(refusal), el("form", { onsubmit, class: "fields" },
    el("div", { class: "field" },
      el("label", { for: "token" }, "Token"), field,
      note("Whoever runs this service makes you one, with permway token create."),
      el("div", { class: "row" }, el("button", { class: "primary" }, "Sign in")))));
}

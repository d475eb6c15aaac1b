// Signing in and out. The open tabs share the token, and it goes with the last of them.
//
// Frames and links send no token, so reports and downloads open by a ticket in a cookie. The page
// sets and removes that cookie itself, so that signing out needs no answer from the service.
import { button, call, el, error, field, fill, heading, note, TOKEN, UNAUTHORIZED } from "./common.js";

const COOKIE = "permway_page";
const TICKET_SECONDS = 150;
const RENEW_MILLISECONDS = 30_000;
const tabs = new BroadcastChannel(`permway ${location.pathname}`);
const token = () => sessionStorage.getItem(TOKEN);

let [isTokenNeeded, changed] = [false, () => {}];
export let owner = "";

function setCookie(ticket) {
  const scope = `path=${new URL("jobs/", location.href).pathname}; samesite=lax${location.protocol === "https:" ? "; secure" : ""}`;
  document.cookie = `${COOKIE}=${ticket}; max-age=${ticket ? TICKET_SECONDS : 0}; ${scope}`;
}

function forget() {
  sessionStorage.removeItem(TOKEN);
  owner = "";
  setCookie("");
  // This removes the longer-lived cookie of POST /session, if the browser has one.
  fetch("session", { method: "DELETE" }).catch(() => {});
}

function signOut() {
  forget();
  tabs.postMessage({ signedOut: true });
  changed();
}

// Returns the service's words if it refuses the token.
async function renew() {
  const used = token();
  try {
    const session = await call("session/ticket", { method: "POST" });
    if (used !== token()) return;
    [isTokenNeeded, owner] = [session.tokenNeeded, session.owner ?? ""];
    if (session.ticket) setCookie(session.ticket);
  } catch (failure) {
    if (failure.status !== UNAUTHORIZED) throw failure;
    isTokenNeeded = true;
    if (used === token()) forget();
    return failure.message;
  }
}

// Whether the views may be shown.
export async function admitted() {
  const refusal = token() || !isTokenNeeded ? await renew() : null;
  const open = !isTokenNeeded || Boolean(owner);
  if (!open) {
    forget();
    tabs.postMessage({ asks: true });
  }
  fill(document.getElementById("owner"), owner && [owner, " ", button("Sign out", signOut)]);
  return { open, refusal };
}

// `onchange` is called when the user is signed in or out, in this tab or another.
export function keepSession(onchange) {
  changed = onchange;
  // While the service is out of reach, the ticket just runs out.
  const keepTicket = () => token() && renew().then((refusal) => refusal && changed(), () => {});
  setInterval(keepTicket, RENEW_MILLISECONDS);
  addEventListener("focus", keepTicket);
  addEventListener("online", keepTicket);
  addEventListener("pageshow", ({ persisted }) => persisted && changed());
  addEventListener("pagehide", () => {
    setCookie("");
    tabs.postMessage({ left: true });
  });
  tabs.onmessage = ({ data }) => {
    if (data.signedOut) changed(forget());
    if (data.token && !token()) changed(sessionStorage.setItem(TOKEN, data.token));
    if (data.asks && owner) tabs.postMessage({ token: token() });
    if (data.left) keepTicket();
  };
}

export function signIn(view, refusal) {
  const secret = el("input", { id: "token", type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const onsubmit = async (event) => {
    event.preventDefault();
    sessionStorage.setItem(TOKEN, secret.value.trim());
    await changed();
    if (owner) tabs.postMessage({ token: token() });
  };
  fill(view, heading("Sign in"), refusal && error(refusal), el("form", { onsubmit, class: "fields" },
    field("Token", secret, note("Whoever runs this service makes you one, with permway token create."),
      el("div", { class: "row" }, el("button", { class: "primary" }, "Sign in")))));
}

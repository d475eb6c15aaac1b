// Building elements, and calling the service. Text is only ever set as text.

const MOST_LETTERS_QUOTED = 80;

export function el(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  return fill(made, ...children);
}

export function fill(holder, ...children) {
  holder.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return holder;
}

export const heading = (text) => el("h1", { tabindex: -1 }, text);
export const note = (...text) => el("p", { class: "note" }, ...text);
export const button = (text, onclick, more = {}) => el("button", { type: "button", onclick, ...more }, text);
export const warning = (text) => el("p", { class: "warning" }, el("b", {}, "Warning: "), text);
export const error = (text) => el("p", { class: "error", role: "alert" }, el("b", {}, "Error: "), text);
export const link = (text, href, more) => el("a", { class: "button", href, ...more }, text);
export const field = (label, control, ...more) => el("div", { class: "field" }, el("label", { for: control.id }, label), control, more);
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
export const counted = (count, thing) => `${shown(count)} ${thing}${count === 1 ? "" : "s"}`;
export const typed = (value) => (value == null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value));
export const spaced = (name) => name.replaceAll(/[_-]/g, " ");

export function select(options, chosen, attributes) {
  const choices = options.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el("select", attributes, choices);
}

// A wide table scrolls by itself, so the keyboard must be able to reach it.
export function table(label, headers, rows, className = "") {
  const head = el("tr", {}, headers.map((text) => el(text ? "th" : "td", { scope: text ? "col" : null }, text)));
  const body = rows.map((cells) => el("tr", {}, cells.map((cell) => el("td", {}, cell))));
  const whole = el("table", {}, el("thead", {}, head), el("tbody", {}, body));
  return el("div", { class: `scroll ${className}`, role: "group", "aria-label": label, tabindex: 0 }, whole);
}

export function listed(names, most) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + more;
}

export function shown(value) {
  if (typeof value !== "number") return typed(value);
  return value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
}

export function faultText(fault) {
  const place = [fault.row && `row ${fault.row}`, fault.column && `column ${fault.column}`, fault.setting].filter(Boolean);
  const quoted = fault.value == null ? "" : `\u201c${fault.value.slice(0, MOST_LETTERS_QUOTED)}\u201d `;
  return `${place.length ? `${place.join(", ")}: ` : ""}${quoted}${fault.message}. ${fault.remedy}`;
}

export const TOKEN = "permway-token";
export const REFUSED = "permway-refused";
export const [UNAUTHORIZED, NOT_FOUND] = [401, 404];

export async function fetched(path, options) {
  const token = sessionStorage.getItem(TOKEN);
  let response;
  try {
    response = await fetch(path, { ...options, headers: { ...options?.headers, ...(token && { Authorization: `Bearer ${token}` }) } });
  } catch {
    throw new Error("The service does not answer. Is permway serve still running?");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === UNAUTHORIZED && !path.startsWith("session")) dispatchEvent(new Event(REFUSED));
  throw Object.assign(new Error(problem.detail ?? response.statusText), { status: response.status, faults: problem.errors });
}

export const call = async (path, options) => (await fetched(path, options)).json();
export const resultOf = (job, file) => `jobs/${encodeURIComponent(job)}/results/${file}`;
export const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

// Much of the world writes 500.000 for half a million.
export const mayBeThousands = (text) => /^[1-9]\d{0,2}\.\d{3}$/.test(text);
export const inTwoWays = (value, where) => ({ value, message: `${where} can be read in two ways`, remedy: `Write ${value.replace(".", "")} or ${value}0.` });

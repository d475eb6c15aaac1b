// Building elements, and calling the service. Text is only ever set as text.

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
export const spaced = (name) => name.replaceAll(/[_-]/g, " ");

export function select(options, chosen, attributes) {
  const choices = options.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el("select", attributes, choices);
}

export function table(headers, rows, className = "") {
  const head = el("tr", {}, headers.map((text) => el("th", { scope: "col" }, text)));
  const body = rows.map((cells) => el("tr", {}, cells.map((cell) => el("td", {}, cell))));
  return el("div", { class: `scroll ${className}` }, el("table", {}, el("thead", {}, head), el("tbody", {}, body)));
}

export function shown(value) {
  if (typeof value !== "number") return value == null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
  return value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
}

export function faultText(fault) {
  const place = [fault.row && `row ${fault.row}`, fault.column && `column ${fault.column}`, fault.setting].filter(Boolean);
  const typed = fault.value == null ? "" : `\u201c${fault.value.slice(0, 80)}\u201d `;
  return `${place.length ? `${place.join(", ")}: ` : ""}${typed}${fault.message}. ${fault.remedy}`;
}

export const TOKEN = "permway-token";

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
  throw Object.assign(new Error(problem.detail ?? response.statusText), { status: response.status });
}

export const call = async (path, options) => (await fetched(path, options)).json();
export const resultOf = (job, file) => `jobs/${encodeURIComponent(job)}/results/${file}`;
export const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

// The matches that a user made, kept in this browser for the next export with the same headers.
// The sheet and the values for missing columns are not kept: last month's would be wrong in silence.
import { owner } from "../session.js";
import { baseName } from "./intake.js";

const KEPT = ["table", "columns", "ignore_columns", "header_row", "encoding", "position_format"];

const keyOf = (process, headers) => `permway-matches ${JSON.stringify([owner, process, headers])}`;
// Exports of different months have the same name but for its digits.
const kindOf = (name) => baseName(name).toLowerCase().replaceAll(/\d/g, "");

// A browser may refuse to store anything. Then nothing is remembered.
function stored(key, change) {
  try {
    const known = JSON.parse(localStorage.getItem(key)) ?? {};
    if (change) localStorage.setItem(key, JSON.stringify(change(known)));
    return known;
  } catch {
    return {};
  }
}

export function remember(process, name, { firstHeaders, settings }) {
  const { columns, ignore_columns: ignored, header_row: headerRow } = settings;
  const isMatched = Object.keys(columns).length || ignored.length || headerRow != null;
  if (!firstHeaders?.length || !isMatched) return;
  const kept = Object.fromEntries(KEPT.map((own) => [own, settings[own]]));
  stored(keyOf(process, firstHeaders), (known) => ({ ...known, [kindOf(name)]: kept }));
}

// Where files with these headers were matched in several ways, only the name can tell which is meant.
export function recalled(process, name, headers) {
  const known = stored(keyOf(process, headers));
  const ways = new Set(Object.values(known).map((own) => JSON.stringify(own)));
  return Object.hasOwn(known, kindOf(name)) ? known[kindOf(name)] : ways.size === 1 ? Object.values(known)[0] : null;
}

export const forget = (process, headers) => stored(keyOf(process, headers), () => ({}));

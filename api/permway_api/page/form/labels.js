// A setting's name ends in its unit. From the name come its label, and the group in which it stands.
import { spaced } from "../common.js";

// The first that fits holds. Each has the part of the name that the unit takes the place of.
const UNITS = [
  [/()$/, /cost_per_|^budget$|_cost$|surcharge$/, "money"],
  [/_(kmh)$/, null, "km/h"],
  [/_(in)$/, null, "inches"],
  [/_(mgt)$/, /(?<!_per)_mgt$/, "million gross tonnes"],
  [/_(mm|km|m|mph|miles|days|nights|months|years|hours|minutes)$/, /(?<!_per|closed|fixed|^work|^shift)_[a-z]+$/, null],
  [/()$/, /^time_limit$/, "seconds"],
  [/()$/, /^(discount_rate|traffic_growth)$/, "share a year"],
  [/()$/, /^gap$|share$|^confidence$|probability$/, "0 to 1"],
];

export function labelOf(name) {
  for (const [ending, fits, unit] of UNITS) {
    const found = name.match(ending);
    if (found && (!fits || fits.test(name))) return `${spaced(name.slice(0, found.index))} (${unit ?? found[1]})`;
  }
  return spaced(name);
}

const GROUPS = [
  ["Search", /^(method|seed|time_limit|gap|search|search_effort|iterations|starts|draws|curve_formulation|prediction)$/],
  ["Changes to an earlier plan", /^(change_cost|frozen_.*|new_from)$/],
  ["Money", /cost|budget|currency|discount|surcharge|upkeep|^end_value$|^usual_/],
  ["Reading the files", /^(day_first|kilometre_ends|lot_.*|resolution_.*|.*_codes|timetable_.*)$/],
  ["Lifetimes", /_(life|shape|most|pieces)(_|$)/],
  ["Machines and their time", /capacity|crew|grinders|hours|minutes|_kmh$|_mph$|speed|slots|cluster|transfer|ramp|shifts|work_days|max_sections/],
  ["Dates and horizon", /^(start|start_year|as_of|steps|closed_.*|.*_(from|date))$|(^|_)(days|nights|months|years)$/],
  ["Limits and risk", /limit|confidence|error|probabilit|share|urgent|severe|shortage/],
  ["The track and its wear", /./],
];

// Pairs of a title and its names. The search comes last, as few users change it.
export function grouped(names) {
  const groupOf = (name) => GROUPS.find(([, fits]) => fits.test(name))[0];
  const titles = GROUPS.map(([title]) => title).reverse();
  return titles.map((title) => [title, names.filter((name) => groupOf(name) === title)]).filter(([, own]) => own.length);
}

// The tables that a planner takes: a template of each, and a grid in which to type a small one.
import { button, el, fill, inTwoWays, mayBeThousands, note, select, table, typed } from "../common.js";

const TYPED = /^typed-(.+)\.json$/;

export const typedName = (name) => `typed-${name}.json`;
export const typedTable = (file) => file.name.match(TYPED)?.[1];

// Its columns by name, with the needed ones first. A timetable has none.
function columnsOf({ schema }) {
  const own = schema.oneOf ? schema : schema.items;
  const [all, needed] = [own.oneOf[0].items.properties, own["x-needed"]];
  return { all, needed, names: [...new Set([...needed, ...Object.keys(all)])] };
}

function template(name, { names }) {
  const href = `data:text/csv;charset=utf-8,${encodeURIComponent(`${names.join(",")}\r\n`)}`;
  return el("a", { href, download: `${name}.csv`, "aria-label": `Template of ${name}` }, "Template");
}

export function tableList(inputs, names, type) {
  const rows = names.map((name) => {
    const columns = columnsOf(inputs[name]);
    const means = columns.names.length > 0 && [template(name, columns), button("Type it", () => type(name), { "aria-label": `Type ${name}` })];
    return [[el("b", {}, name), inputs[name].minOccurs > 0 && " (needed)", note(inputs[name].description)], el("div", { class: "row" }, means)];
  });
  return el("details", {}, el("summary", {}, "The tables that it takes, as templates or typed here"), table("Tables", ["Table", ""], rows, "wide"));
}

// `changed` is given the rows as a file, or null if they are all blank.
export function grid(name, input, records, changed) {
  const { all, needed, names } = columnsOf(input);
  const rows = records.length ? records : [{}];
  const columns = [...new Set([...(needed.length ? needed : names.slice(0, 1)), ...rows.flatMap(Object.keys)])];
  const holder = el("section", { class: "card typed" });
  const cellId = (number, column) => `typed-${name}-${number}-${column}`;

  function save() {
    const filled = rows.filter((row) => Object.values(row).some(Boolean));
    const whole = filled.map((row) => Object.fromEntries(columns.map((column) => [column, row[column] ?? ""])));
    changed(filled.length ? new File([JSON.stringify(whole)], typedName(name)) : null);
  }

  const cell = (row, number, column) => el("input", {
    id: cellId(number, column), value: typed(row[column]), size: 10, autocomplete: "off", title: all[column]?.description,
    "aria-label": `${column} in row ${number + 1} of ${name}`,
    placeholder: all[column]?.format === "date" ? "YYYY-MM-DD" : all[column]?.enum?.join(", "),
    onchange: ({ target }) => save((row[column] = target.value.trim())),
    // Enter would send the job.
    onkeydown: (event) => event.key === "Enter" && (event.preventDefault(), addRow()),
  });

  function addRow() {
    document.activeElement.blur();
    draw(rows.push({}) - 1, columns[0]);
  }

  function draw(number, column) {
    const more = select(names.filter((own) => !columns.includes(own)).map((own) => [own, own]), null, { "aria-label": `Another column of ${name}` });
    const removal = (place) => button("Remove", () => (rows.splice(place, 1), save(), draw(0, columns[0])), { "aria-label": `Remove row ${place + 1} of ${name}` });
    fill(holder, el("strong", {}, `${name}, typed here`),
      table(`Rows of ${name}`, [...columns, ""], rows.map((row, place) => [...columns.map((own) => cell(row, place, own)), rows.length > 1 && removal(place)])),
      el("div", { class: "row" }, button("Add a row", addRow),
        more.length > 0 && [more, button("Add this column", () => (columns.push(more.value), draw(0, more.value)))]),
      el("details", {}, el("summary", {}, "What the columns mean"), names.map((own) => note(el("b", {}, `${own}: `), all[own].description))));
    document.getElementById(cellId(number, column))?.focus();
  }

  // A position has three decimals as a rule, and a column's limit may leave only one reading.
  const isInDoubt = ([column, text]) =>
    all[column]?.type === "number" && !column.endsWith("km") && mayBeThousands(text) && !(text.replace(".", "") > all[column].maximum);
  const faults = () => rows.flatMap(Object.entries).filter(isInDoubt).map(([column, text]) => inTwoWays(text, `in the column ${column} of ${name}`));
  draw();
  return { element: holder, faults };
}

// One file of a form: how it was understood, and the means to mend that.
import { button, counted, el, error, faultText, field, listed, note, select, shown, spaced, table, warning } from "../common.js";
import { blankSettings, NO_TABLE } from "./draft.js";

const MOST_LINES = 8;
const MOST_FAULTS = 10;
const ENCODINGS = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1254", "cp850", "gbk", "big5", "shift_jis", "euc_kr"];
// The service's remedies name settings. Here the card has a control for each.
const MENDS = [
  ["Name it after its table", "Choose its table above, or leave it out."],
  ["=HEADER", "Choose its header below."],
  ["header_row=0", "Set its header row to 0 below."],
  ["encoding=", "Choose its encoding below."],
];
const mend = (fault) => MENDS.find(([sign]) => fault.remedy.includes(sign))?.[1];

// A column that the file lacks may be filled by a default, or be taken as unknown.
const isMadeUp = ({ name, header }, { headers }) => [name, `defaults.${name}`].includes(header) && !headers.includes(header);

function matches(card, understood, told) {
  // The columns are those of one table, so the file stays that table from now on.
  const changed = () => told(understood.key === understood.file && (card.settings.table = understood.table));
  const { columns: mapped, defaults, ignore_columns: ignored } = card.settings;
  const rows = understood.columns.map((column) => {
    const found = isMadeUp(column, understood) ? null : column.header;
    const asked = column.names.find((name) => mapped[name] && mapped[name] === found);
    const options = [["", column.required ? "(missing)" : "(none)"], ...understood.headers.map((h) => [h, h])];
    if (found && !understood.headers.includes(found)) options.push([found, found]);
    const id = `${card.id}-${column.name}`;
    const header = select(options, found ?? "", { id, "aria-label": `Header for ${column.name}`, onchange: map });
    const units = [...(asked || column.factor === 1 ? [] : [["", `converted: \u00d7 ${shown(column.factor)}`]]), ...column.names.map((n) => [n, n])];
    const unit = column.names.length > 1 && select(units, asked, { id: `${id}-unit`, "aria-label": `Unit of ${column.name}`, onchange: map });
    function map() {
      for (const name of column.names) delete mapped[name];
      card.cleared.delete(column.name);
      // A header serves one column, so the one that had it gives it up.
      for (const [name, own] of Object.entries(mapped)) if (own === header.value) delete mapped[name];
      if (ignored.includes(header.value)) ignored.splice(ignored.indexOf(header.value), 1);
      if (header.value) mapped[unit.value || column.name] = header.value;
      else card.cleared.add(column.name);
      changed();
    }
    const fallback = column.takes_default && el("input", {
      id: `${id}-default`, "aria-label": `Value of ${column.name} where it is missing`, value: defaults[column.name], size: 8,
      onchange: () => changed(fallback.value.trim() ? (defaults[column.name] = fallback.value.trim()) : delete defaults[column.name]),
    });
    const converted = column.factor !== 1 && `converted: \u00d7 ${shown(column.factor)}`;
    return [column.required ? el("b", {}, column.name) : column.name, header, (found && unit) || converted, fallback];
  });
  return table(`Columns of ${understood.file}`, ["Column", "Your header", "Read as", "Where missing"], rows);
}

// Matches name the headers of one row, and mean nothing for another.
function readAnew(card, name, value) {
  const anew = name === "header_row" && { columns: {}, ignore_columns: [] };
  Object.assign(card.settings, anew, { [name]: value });
}

function firstRows(card, { file, first_rows: rows, header_row: headerRow }, changed) {
  const width = Math.max(...rows.map(([, cells]) => cells.length));
  const choice = (number) => el("label", {}, el("input", {
    type: "radio", name: `${card.id}-header`, id: `${card.id}-row-${number}`, checked: number === headerRow,
    "aria-label": `Row ${number} has the headers`, onchange: () => changed(readAnew(card, "header_row", number)),
  }), ` ${number}`);
  const body = rows.map(([number, cells]) => [choice(number), ...cells.map((cell) => (number === headerRow ? el("b", {}, cell) : cell))]);
  return table(`First rows of ${file}`, ["Headers", ...Array.from({ length: width }, (_, place) => `${place + 1}`)], body, "rows");
}

function reading(card, understood, formats, changed) {
  function setting(name, label, choices) {
    const attributes = { id: `${card.id}-${name}`, onchange: () => changed(readAnew(card, name, control.value.trim() || null)) };
    const control = choices
      ? select([["", "automatic"], ...choices.map((own) => [own, name === "sheet" ? own : spaced(own)])], card.settings[name] ?? "", attributes)
      : el("input", { ...attributes, value: card.settings[name], placeholder: "automatic; 0 for none", inputmode: "numeric" });
    return field(label, control);
  }
  const isOneSheet = understood.key !== understood.file || understood.file.includes(", sheet ");
  return el("div", { class: "fields" },
    understood.sheets.length > 1 && !isOneSheet && setting("sheet", "Sheet", understood.sheets),
    setting("header_row", "Header row"),
    understood.sheets.length === 0 && setting("encoding", "Encoding", ENCODINGS),
    setting("position_format", "Positions", formats));
}

function facts({ form, header_row: headerRow, rows, km_by_line: byLine }) {
  const lines = Object.entries(byLine);
  const total = lines.reduce((sum, [, km]) => sum + km, 0);
  return [
    note([form, headerRow && `header in row ${headerRow}`, rows != null && counted(rows, "row")].filter(Boolean).join("; ")),
    lines.length > 0 && note(`${shown(total)} km: ${listed(lines.map(([line, km]) => `${line} ${shown(km)}`), MOST_LINES)}`),
  ];
}

// `whole` is the file that was dropped, of which this may be a part.
export function fileCard(name, whole, card, understood, { tables, formats, changed, remove, forget }) {
  const removal = button(whole === name ? "Remove" : `Remove ${whole}`, remove, { "aria-label": `Remove ${whole}` });
  const frame = (use, ...rest) => el("section", { class: "card file" }, el("div", { class: "row" }, el("strong", {}, name), use, removal), rest);
  if (!understood) return frame(null, note("It has not been read. Mend the errors below first."));
  const choices = [...(understood.table ? [] : [["", "(choose)"]]), ...tables.map((own) => [own, own]), [NO_TABLE, "(leave it out)"]];
  const use = select(choices, understood.table, {
    id: `${card.id}-table`,
    "aria-label": `Table of ${name}`,
    disabled: understood.key !== understood.file,
    onchange: () => changed(Object.assign(card.settings, blankSettings(), { table: use.value })),
  });
  const { errors, warnings } = understood;
  card.open ||= errors.some((fault) => mend(fault) || fault.remedy.includes("position_format"));
  const columns = understood.columns.length > 0 && el("details", { open: card.open, ontoggle: () => (card.open = columns.open) },
    el("summary", { id: `${card.id}-more` }, "Columns, and how it is read"),
    understood.first_rows.length > 0 && firstRows(card, understood, changed),
    understood.headers.length > 0 && matches(card, understood, changed),
    reading(card, understood, formats, changed));
  const told = errors.slice(0, MOST_FAULTS).map((fault) => error(faultText({ ...fault, remedy: mend(fault) ?? fault.remedy })));
  return frame(el("span", {}, "as ", use), facts(understood),
    card.settings.ignore_columns.length > 0 && note(`Not read, as you chose: ${card.settings.ignore_columns.join(", ")}.`),
    card.isRecalled && el("p", { class: "notice" }, "It is read with the matches that you made before for these headers. ", button("Forget them", forget)),
    told, errors.length > MOST_FAULTS && note(`And ${errors.length - MOST_FAULTS} more.`), warnings.map(warning), columns);
}

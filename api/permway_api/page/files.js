// One file of a form: how it was understood, and the means to mend that.
import { button, el, error, faultText, note, select, shown, spaced, table, warning } from "./common.js";

const MOST_LINES = 8;
const MOST_FAULTS = 10;
const ENCODINGS = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1254", "cp850", "gbk", "big5", "shift_jis", "euc_kr"];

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
    const offered = column.names.length > 1 && (asked || column.factor === 1);
    const unit = offered && select(column.names.map((n) => [n, n]), asked, { id: `${id}-unit`, "aria-label": `Unit of ${column.name}`, onchange: map });
    function map() {
      for (const name of column.names) delete mapped[name];
      if (ignored.includes(header.value)) ignored.splice(ignored.indexOf(header.value), 1);
      if (header.value) mapped[unit ? unit.value : column.name] = header.value;
      else if (found) ignored.push(...found.split(" + "));
      changed();
    }
    const fallback = column.takes_default && el("input", {
      id: `${id}-default`, "aria-label": `Value of ${column.name} where it is missing`, value: defaults[column.name], size: 8,
      onchange: () => changed((defaults[column.name] = fallback.value.trim() || null)),
    });
    const converted = column.factor !== 1 && `converted: \u00d7 ${shown(column.factor)}`;
    return [column.required ? el("b", {}, column.name) : column.name, header, (found && unit) || converted, fallback];
  });
  return table(["Column", "Your header", "Read as", "Where missing"], rows);
}

function reading(card, understood, formats, changed) {
  function field(name, label, choices) {
    const attributes = { id: `${card.id}-${name}`, onchange: () => changed((card.settings[name] = control.value.trim() || null)) };
    const control = choices
      ? select([["", "automatic"], ...choices.map((own) => [own, spaced(own)])], card.settings[name] ?? "", attributes)
      : el("input", { ...attributes, value: card.settings[name], placeholder: "automatic; 0 for none", inputmode: "numeric" });
    return el("div", { class: "field" }, el("label", { for: control.id }, label), control);
  }
  const isWorkbook = understood.sheets.length > 0;
  return el("div", { class: "fields" },
    understood.sheets.length > 1 && understood.key === understood.file && field("sheet", "Sheet", understood.sheets),
    field("header_row", "Header row"),
    !isWorkbook && field("encoding", "Encoding", ENCODINGS),
    field("position_format", "Positions", formats));
}

function facts({ form, header_row: headerRow, rows, km_by_line: byLine }) {
  const lines = Object.entries(byLine);
  const some = lines.slice(0, MOST_LINES).map(([line, km]) => `${line} ${shown(km)}`).join(", ");
  const total = lines.reduce((sum, [, km]) => sum + km, 0);
  return [
    note([form, headerRow && `header in row ${headerRow}`, rows != null && `${shown(rows)} row${rows === 1 ? "" : "s"}`].filter(Boolean).join("; ")),
    lines.length > 0 && note(`${shown(total)} km: ${some}${lines.length > MOST_LINES ? ` and ${lines.length - MOST_LINES} more lines` : ""}`),
  ];
}

let cards = 0;

// What the user has said about one file. It outlasts each new answer of the service.
export const newCard = () => ({ id: `file-${cards++}`, settings: { columns: {}, defaults: {}, ignore_columns: [] } });

const MENDS = [["=HEADER", "Choose its header below."], ["header_row=0", "Set its header row to 0 below."], ["encoding=", "Choose its encoding below."]];
const mend = (fault) => MENDS.find(([sign]) => fault.remedy.includes(sign))?.[1];

export function fileCard(name, card, understood, { tables, formats, changed, remove }) {
  const removal = button("Remove", remove, { "aria-label": `Remove ${name}` });
  if (!understood) return el("section", { class: "card file" }, el("div", { class: "row" }, el("strong", {}, name), removal));
  const use = select(tables.map((own) => [own, own]), understood.table, {
    id: `${card.id}-table`,
    disabled: understood.key !== understood.file,
    onchange: () => changed(Object.assign(card.settings, { table: use.value, columns: {}, defaults: {} })),
  });
  const { errors, warnings } = understood;
  card.open ||= errors.some((fault) => mend(fault) || fault.remedy.includes("position_format"));
  const columns = el("details", { open: card.open, ontoggle: () => (card.open = columns.open) },
    el("summary", {}, "Columns, and how it is read"), understood.headers.length > 0 && matches(card, understood, changed),
    reading(card, understood, formats, changed));
  const told = errors.slice(0, MOST_FAULTS).map((fault) => error(faultText({ ...fault, remedy: mend(fault) ?? fault.remedy })));
  return el("section", { class: "card file" },
    el("div", { class: "row" }, el("strong", {}, name), el("label", {}, "as ", use), removal), facts(understood), told,
    errors.length > MOST_FAULTS && note(`And ${errors.length - MOST_FAULTS} more.`), warnings.map(warning), columns);
}

// One file of a form: how it was understood, and the means to mend that.
import { button, el, error, faultText, note, select, shown, table, warning } from "./common.js";

const MOST_LINES = 8;
const MOST_FAULTS = 10;

function matches(entry, understood, mapped, changed) {
  const rows = understood.columns.map((column) => {
    const asked = column.names.find((name) => mapped[name] && mapped[name] === column.header);
    const options = [["", column.required ? "(missing)" : "(none)"], ...understood.headers.map((h) => [h, h])];
    if (column.header && !understood.headers.includes(column.header)) options.push([column.header, column.header]);
    const id = `${entry.key}-${column.name}`;
    const header = select(options, column.header ?? "", { id, "aria-label": `Header for ${column.name}`, onchange: map });
    const offered = column.names.length > 1 && (asked || column.factor === 1);
    const unit = offered && select(column.names.map((n) => [n, n]), asked, { id: `${id}-unit`, "aria-label": `Unit of ${column.name}`, onchange: map });
    function map() {
      for (const name of column.names) delete mapped[name];
      if (header.value) mapped[unit ? unit.value : column.name] = header.value;
      changed();
    }
    const converted = column.factor !== 1 && `converted: \u00d7 ${shown(column.factor)}`;
    return [column.required ? el("b", {}, column.name) : column.name, header, (column.header && unit) || converted];
  });
  return table(["Column", "Your header", "Read as"], rows);
}

function facts({ form, header_row: headerRow, rows, km_by_line: byLine }) {
  const lines = Object.entries(byLine);
  const some = lines.slice(0, MOST_LINES).map(([line, km]) => `${line} ${shown(km)}`).join(", ");
  const total = lines.reduce((sum, [, km]) => sum + km, 0);
  return [
    note([form, headerRow && `header in row ${headerRow}`, rows != null && `${shown(rows)} rows`].filter(Boolean).join("; ")),
    lines.length > 0 && note(`${shown(total)} km: ${some}${lines.length > MOST_LINES ? ` and ${lines.length - MOST_LINES} more lines` : ""}`),
  ];
}

export function fileCard(entry, understood, { tables, mapped, changed, remove }) {
  const use = select(tables.map((name) => [name, name]), entry.table, {
    id: `${entry.key}-table`,
    onchange: () => changed((entry.table = use.value)),
  });
  const head = el("div", { class: "row" }, el("strong", {}, entry.file.name), el("label", {}, "as ", use),
    button("Remove", remove, { "aria-label": `Remove ${entry.file.name}` }));
  if (!understood) return el("section", { class: "card file" }, head);
  const { errors, warnings } = understood;
  entry.open ||= errors.length > 0 && understood.columns.some((column) => column.required && !column.header);
  const columns = el("details", { open: entry.open, ontoggle: () => (entry.open = columns.open) },
    el("summary", {}, "Columns"), matches(entry, understood, mapped, changed));
  const told = errors.slice(0, MOST_FAULTS).map((fault) => {
    const mendable = fault.remedy.includes("=HEADER");
    return error(faultText(mendable ? { ...fault, remedy: "Choose its header below." } : fault));
  });
  return el("section", { class: "card file" }, head, facts(understood), told,
    errors.length > MOST_FAULTS && note(`And ${errors.length - MOST_FAULTS} more.`),
    warnings.map(warning), understood.headers.length > 0 && columns);
}

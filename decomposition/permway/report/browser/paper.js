// Printing. Paper cannot scroll, so a table that is too wide is printed in parts.

const PRINTED_WIDTH = 680; // 180 mm, which fits both A4 and Letter.
const MOST_REPEATED_WIDTH = PRINTED_WIDTH / 2;
let undoPrinting = null; // It is a function while the report is laid out for paper.

// The columns of each part. Every part repeats the `keys`, which tell the rows apart.
function parts(widths, keys) {
  const width = (columns) => columns.reduce((sum, at) => sum + widths[at], 0);
  while (width(keys) > MOST_REPEATED_WIDTH) keys = keys.slice(0, -1);
  const found = [[...keys]];
  for (const at of widths.keys()) {
    if (keys.includes(at)) continue;
    if (width([...found.at(-1), at]) > PRINTED_WIDTH) found.push([...keys]);
    found.at(-1).push(at);
  }
  return found;
}

function withColumns(table, columns) {
  const part = table.cloneNode(true);
  for (const row of part.rows) row.replaceChildren(...[...row.cells].filter((_, at) => columns.includes(at)));
  return part;
}

// Puts a copy for paper before each table, and returns the copies.
function copyTables() {
  const originals = [...(document.querySelector(".printed") ?? document).querySelectorAll(".scroll")];
  const tables = originals.map((own) => own.querySelector("table").cloneNode(true));
  // All are measured together, since a year's crew sheets are hundreds of tables.
  const ruler = element("div", "", "paper ruler");
  ruler.append(...tables);
  document.body.append(ruler);
  const widths = tables.map((table) => [...table.rows[0].cells].map((cell) => cell.getBoundingClientRect().width));
  ruler.remove();
  return tables.map((table, number) => {
    const keys = [...table.rows[0].cells].filter((cell) => !cell.classList.contains("further")).map((cell) => cell.cellIndex);
    const copy = element("div", "", "paper");
    parts(widths[number], keys).forEach((columns, place) => {
      const part = copy.appendChild(withColumns(table, columns));
      if (place) part.createCaption().textContent = "More columns of the same rows";
    });
    originals[number].before(copy);
    return copy;
  });
}

function layOutForPaper() {
  undoPrinting?.();
  const copies = copyTables();
  const folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((own) => (own.open = true));
  fitCharts(PRINTED_WIDTH);
  undoPrinting = () => {
    undoPrinting = null;
    copies.forEach((copy) => copy.remove());
    folded.forEach((own) => (own.open = false));
    fitCharts();
  };
}

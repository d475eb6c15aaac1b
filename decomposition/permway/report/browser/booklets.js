// Long lists in named pages, such as each machine's week, which are printed by themselves.

const NUMBER = /^-?[\d,.]+( km)?$/;
const DATE_OR_TIME = /^([\d:-]+|\w{3} \d\d \w{3})$/;

function sheet(booklet, [name, rows]) {
  const all = (at, pattern) => rows.every((row) => !row[at] || pattern.test(row[at]));
  const kinds = booklet.header.map((_, at) => (all(at, NUMBER) ? "number" : all(at, DATE_OR_TIME) ? "date" : ""));
  const table = element("table", "", "large");
  table.createTHead().insertRow().append(...booklet.header.map((text, at) => element("th", text, kinds[at])));
  const body = table.createTBody();
  for (const row of rows) {
    const cells = row.map((text, at) => element("td", text, DATE_OR_TIME.test(text) ? kinds[at] || "date" : kinds[at]));
    cells.forEach((cell, at) => (cell.dataset.label = booklet.header[at]));
    body.insertRow().append(...cells);
  }
  const scroll = Object.assign(element("div", "", "scroll"), { tabIndex: 0, role: "region", ariaLabel: `${booklet.title}, ${name}` });
  scroll.append(table);
  const page = element("div", "", "sheet");
  page.append(element("h3", name), element("p", booklet.note, "note"), scroll);
  return page;
}

// While these pages are printed, nothing else of the report is.
function printPages(booklet, pages) {
  const holder = element("div", "", "printed");
  holder.append(...pages.map((page) => sheet(booklet, page)));
  document.body.append(holder);
  addEventListener("afterprint", () => holder.remove(), { once: true });
  print();
}

function offerBooklet(booklet) {
  const section = document.getElementById("booklets").appendChild(element("section", "", "booklet"));
  const [controls, shown] = [element("p", "", "screen"), element("div")];
  const pages = choiceOf(booklet.title, booklet.pages.map(([name]) => name));
  pages.onchange = () => shown.replaceChildren(sheet(booklet, booklet.pages[pages.value]));
  const one = button("Print this page", () => printPages(booklet, [booklet.pages[pages.value]]));
  const all = button(`Print all ${booklet.pages.length}`, () => printPages(booklet, booklet.pages));
  controls.append(pages, " ", one, " ", all);
  section.append(element("h2", booklet.title), controls, shown);
  pages.onchange();
}

// Searching, sorting and paging of the tables. Their rows are unpacked when first needed.

const LONGER_PAGES = [100, 1000];
const FEWEST_ROWS_TO_SEARCH = 13;
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const counted = (number) => number.toLocaleString("en");

async function unpacked(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// For each cell a number to sort by. A blank has NaN.
function ranks(texts, isNumber) {
  if (isNumber) return texts.map((text) => parseFloat(text.replaceAll(",", "").replace("inf", "Infinity")));
  const distinct = [...new Set(texts)].filter(Boolean).sort(inOrder);
  const places = new Map(distinct.map((text, place) => [text, place]));
  return texts.map((text) => places.get(text) ?? NaN);
}

// Blanks come last either way, and ties keep the order of the file.
function sorted(rows, rank, sign) {
  return rows.sort((one, other) => isNaN(rank[one]) - isNaN(rank[other]) || sign * (rank[one] - rank[other]) || 0);
}

// The rows that have every word in one of these columns. 12500 finds 12,500.
function matching(rows, columns, query) {
  const plain = (text) => text.toLowerCase().replaceAll(",", "");
  for (const word of plain(query).split(/\s+/).filter(Boolean)) {
    rows = rows.filter((row) => columns.some((texts) => plain(texts[row]).includes(word)));
  }
  return rows;
}

class Listing {
  constructor(holder) {
    this.holder = holder;
    this.name = holder.dataset.name;
    this.held = Number(holder.dataset.held);
    this.headers = [...holder.querySelectorAll("th")];
    this.body = holder.querySelector("tbody");
    this.written = [...this.body.rows]; // These are used again, so a link or a mark on one stays.
    this.status = holder.querySelector("[role=status]");
    this.pageRows = this.written.length;
    this.first = 0;
    this.found = null;
    if (this.held > 1) this.offerSorting();
    if (this.held > this.pageRows || this.held >= FEWEST_ROWS_TO_SEARCH) this.offerSearch();
    if (this.held > this.pageRows) this.offerPages();
  }

  offerSorting() {
    for (const header of this.headers) {
      header.replaceChildren(button(header.textContent, () => {
        // A third press brings back the order of the file.
        const next = { ascending: "descending", descending: null, none: "ascending" }[header.getAttribute("aria-sort") ?? "none"];
        this.headers.forEach((own) => own.removeAttribute("aria-sort"));
        if (next) header.setAttribute("aria-sort", next);
        this.findAgain();
      }));
    }
  }

  offerSearch() {
    this.query = Object.assign(element("input"), { type: "search", placeholder: "Search", ariaLabel: `Search ${this.name}` });
    this.within = choiceOf(`Column of ${this.name} to search`, ["in any column", ...this.headers.map((own) => `in ${own.textContent}`)]);
    this.query.oninput = this.within.onchange = () => this.findAgain();
    const controls = element("div", "", "search screen");
    controls.append(this.query, this.within);
    this.holder.querySelector(".every-column, .scroll").before(controls);
  }

  offerPages() {
    // The buttons are never disabled outright, since the keyboard would lose its place.
    const turn = (text, by) => {
      const own = button(text, () => {
        if (own.getAttribute("aria-disabled") === "true") return;
        this.first += by * this.pageRows;
        this.show();
      });
      return Object.assign(own, { ariaLabel: `${text} rows of ${this.name}` });
    };
    [this.previous, this.next] = [turn("Previous", -1), turn("Next", 1)];
    const sizes = [this.pageRows, ...LONGER_PAGES];
    const size = choiceOf(`Rows of ${this.name} on a page`, sizes.map((own) => `${counted(own)} rows`));
    size.onchange = () => {
      [this.pageRows, this.first] = [sizes[size.value], 0];
      this.show();
    };
    const controls = element("div", "", "screen");
    controls.append(this.previous, this.next, size);
    this.status.before(controls);
    this.markEnds(this.held);
  }

  markEnds(count) {
    this.previous?.setAttribute("aria-disabled", this.first === 0);
    this.next?.setAttribute("aria-disabled", this.first + this.pageRows >= count);
  }

  async readColumns() {
    const { packed } = this.holder.dataset;
    return packed ? unpacked(packed) : this.headers.map((_, at) => this.written.map((row) => row.cells[at].textContent));
  }

  findAgain() {
    [this.found, this.first] = [null, 0];
    this.show();
  }

  find(columns) {
    const only = this.within ? this.within.selectedIndex - 1 : -1;
    const rows = matching([...Array(this.held).keys()], only < 0 ? columns : [columns[only]], this.query?.value ?? "");
    const by = this.headers.findIndex((own) => own.hasAttribute("aria-sort"));
    if (by < 0) return rows;
    const header = this.headers[by];
    const rank = ranks(columns[by], header.classList.contains("number"));
    return sorted(rows, rank, header.getAttribute("aria-sort") === "ascending" ? 1 : -1);
  }

  row(columns, number) {
    if (this.written[number]) return this.written[number];
    const row = element("tr");
    row.append(...columns.map((texts, at) => element("td", texts[number], this.headers[at].className)));
    return row;
  }

  async show() {
    const columns = await (this.columns ??= this.readColumns()).catch(() => null);
    if (!columns) {
      this.status.textContent = `This browser cannot unpack the other rows. ${this.name}.csv has all.`;
      return;
    }
    const found = (this.found ??= this.find(columns));
    const page = found.slice(this.first, this.first + this.pageRows);
    this.body.replaceChildren(...page.map((number) => this.row(columns, number)));
    this.markEnds(found.length);
    const query = this.query?.value.trim();
    const rows = `Rows ${counted(this.first + 1)} to ${counted(this.first + page.length)} of ${counted(found.length)}`;
    this.status.textContent = !found.length ? `No row has “${query}”.` : query ? `${rows} with “${query}”.` : `${rows}.`;
  }
}

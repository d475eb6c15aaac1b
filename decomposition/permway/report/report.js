(() => {
  "use strict";
  // Plotly reads some HTML in its labels. A user's text must stay text.
  const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const charts = JSON.parse(document.getElementById("charts").textContent);
  const escaped = (value) =>
    typeof value === "string" ? asText(value)
    : Array.isArray(value) ? value.map(escaped)
    : value && typeof value === "object"
      ? Object.fromEntries(Object.entries(value).map(([key, own]) => [key, escaped(own)]))
      : value;
  const PRINTED_WIDTH = 680;

  function element(tag, text, className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  function hover(trace, chart) {
    const axis = (name, key) => {
      const numbers = trace[key].some((value) => typeof value === "number" && Math.abs(value) >= 1e4);
      return `${name ? `${name}: ` : ""}%{${key}${numbers ? ":,.0f" : ""}}`;
    };
    const lines = [axis(chart.x, "x"), axis(chart.y, "y")];
    if (trace.z) lines.push("%{fullData.name}: %{z}");
    if (trace.hovertext) lines.push("%{hovertext}");
    return `${lines.join("<br>")}<extra>${trace.z ? "" : "%{fullData.name}"}</extra>`;
  }

  function draw(given, holder) {
    const figure = holder.appendChild(document.createElement("figure"));
    const caption = figure.appendChild(document.createElement("figcaption"));
    caption.append(element("h3", given.title), element("p", given.note, "note"));
    const plot = figure.appendChild(element("div", "", "plot"));
    const chart = escaped(given);
    const axis = (title, own) => ({
      title: { text: title, standoff: 8 }, automargin: true, gridcolor: "#eaeef2", zeroline: false,
      showline: true, linecolor: "#7d8590", ticks: "outside", exponentformat: "B", ...own,
    });
    const traces = chart.traces.filter((trace) => trace.x.length);
    for (const trace of traces) if (!trace.hoverinfo) trace.hovertemplate = hover(trace, chart);
    const layout = {
      height: 340, margin: { t: 30, r: 12, b: 40, l: 50 }, barmode: "stack", hovermode: "closest",
      font: { family: "system-ui, sans-serif", size: 13, color: "#1b1f23" },
      showlegend: traces.length > 1, hoverlabel: { namelength: -1 },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
      ...chart.layout,
      xaxis: axis(chart.x, chart.layout.xaxis), yaxis: axis(chart.y, chart.layout.yaxis),
    };
    const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
    Plotly.newPlot(plot, traces, layout, { responsive: true, displaylogo: false, modeBarButtons });
  }

  function sheet(booklet, [name, rows]) {
    const page = element("div", "", "sheet scroll");
    Object.assign(page, { tabIndex: 0, role: "region", ariaLabel: name });
    const table = document.createElement("table");
    table.createTHead().insertRow().append(...booklet.header.map((text) => element("th", text)));
    const body = table.createTBody();
    for (const row of rows) body.insertRow().append(...row.map((text) => element("td", text)));
    page.append(element("h3", name), element("p", booklet.note, "note"), table);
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

  function offer(booklet) {
    const section = document.getElementById("booklets").appendChild(element("section", "", "booklet"));
    const [controls, shown, pages] = [element("p", "", "screen"), element("div", ""), element("select", "")];
    pages.ariaLabel = booklet.title;
    booklet.pages.forEach(([name], number) => pages.add(new Option(name, number)));
    pages.onchange = () => shown.replaceChildren(sheet(booklet, booklet.pages[pages.value]));
    const [one, all] = [element("button", "Print this page"), element("button", `Print all ${booklet.pages.length}`)];
    one.onclick = () => printPages(booklet, [booklet.pages[pages.value]]);
    all.onclick = () => printPages(booklet, booklet.pages);
    controls.append(pages, " ", one, " ", all);
    section.append(element("h2", booklet.title), controls, shown);
    pages.onchange();
  }

  charts.booklets.forEach(offer);
  charts.whole.forEach((chart) => draw(chart, document.getElementById("whole")));
  const choice = document.getElementById("place");
  if (choice) {
    const along = document.getElementById("along");
    charts.places.forEach((place, number) => choice.add(new Option(place.name, number)));
    choice.onchange = () => {
      along.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
      along.replaceChildren();
      charts.places[choice.value].charts.forEach((chart) => draw(chart, along));
    };
    choice.onchange();
  }
  const resize = (change) => document.querySelectorAll(".plot").forEach((plot) => Plotly.relayout(plot, change));
  addEventListener("beforeprint", () => resize({ width: PRINTED_WIDTH }));
  addEventListener("afterprint", () => resize({ width: null }));
  document.body.dataset.drawn = "yes";
})();

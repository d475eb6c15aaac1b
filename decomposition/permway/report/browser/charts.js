// The charts, which Plotly draws.

const CHART_HEIGHT = 340;
const MARGIN = { t: 30, r: 12, b: 40, l: 50 };
const LEAST_WHOLE_NUMBER = 1e4;
const TALLEST_LEGEND = 600;
const heights = new WeakMap(); // Each plot's height with a legend of one row.

// Plotly reads some HTML in its labels. A user's text must stay text.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const escaped = (value) =>
  typeof value === "string" ? asText(value)
  : Array.isArray(value) ? value.map(escaped)
  : value && typeof value === "object"
    ? Object.fromEntries(Object.entries(value).map(([key, own]) => [key, escaped(own)]))
    : value;

function hover(trace, chart) {
  const axis = (name, key) => {
    const numbers = trace[key].some((value) => typeof value === "number" && Math.abs(value) >= LEAST_WHOLE_NUMBER);
    return `${name ? `${name}: ` : ""}%{${key}${numbers ? ":,.0f" : ""}}`;
  };
  const lines = [axis(chart.x, "x"), axis(chart.y, "y")];
  if (trace.z) lines.push("%{fullData.name}: %{z}");
  if (trace.hovertext) lines.push("%{hovertext}");
  return `${lines.join("<br>")}<extra>${trace.z ? "" : "%{fullData.name}"}</extra>`;
}

// A legend that wraps makes the chart taller, or it would squeeze the plot flat.
function makeRoomForLegend(plot) {
  const legend = plot.querySelector(".legend .bg")?.getAttribute("height") ?? 0;
  const height = heights.get(plot) + Math.max(legend - MARGIN.t, 0);
  if (height !== plot.layout.height) Plotly.relayout(plot, { height });
}

// Without a width, each chart takes that of its figure.
function fitCharts(width) {
  for (const plot of document.querySelectorAll(".plot")) {
    const wanted = width ?? plot.clientWidth;
    if (!wanted || wanted === plot.layout.width) continue;
    Plotly.relayout(plot, { width: wanted });
    makeRoomForLegend(plot);
  }
}

function draw(given, holder) {
  const figure = holder.appendChild(element("figure"));
  const caption = figure.appendChild(element("figcaption"));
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
    width: plot.clientWidth || PRINTED_WIDTH, // A frame that is hidden has no width yet.
    height: CHART_HEIGHT, margin: { ...MARGIN }, barmode: "stack", hovermode: "closest",
    font: { family: "system-ui, sans-serif", size: 13, color: "#1b1f23" },
    showlegend: traces.length > 1, hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal", maxheight: TALLEST_LEGEND },
    ...chart.layout,
    xaxis: axis(chart.x, chart.layout.xaxis), yaxis: axis(chart.y, chart.layout.yaxis),
  };
  heights.set(plot, layout.height);
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.newPlot(plot, traces, layout, { displaylogo: false, modeBarButtons });
  makeRoomForLegend(plot);
}

function drawCharts({ whole, places }) {
  whole.forEach((chart) => draw(chart, document.getElementById("whole")));
  const [choice, along] = ["place", "along"].map((id) => document.getElementById(id));
  if (!choice) return;
  places.forEach((place, number) => choice.add(new Option(place.name, number)));
  choice.onchange = () => {
    along.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    along.replaceChildren();
    places[choice.value].charts.forEach((chart) => draw(chart, along));
  };
  choice.onchange();
}

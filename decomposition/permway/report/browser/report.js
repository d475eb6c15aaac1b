// Starts the report, and talks to the page that frames it.

const data = JSON.parse(document.getElementById("charts").textContent);
const isFramed = parent !== window;

// The job's page makes its frame this tall, so nothing here may be sized by the window's height.
function tellHeight() {
  const height = Math.ceil(document.documentElement.getBoundingClientRect().height);
  if (isFramed) parent.postMessage({ permwayReport: { height } }, "*");
}

// A browser would break a date in a sentence at its hyphens.
function keepDatesWhole(sentence) {
  const pieces = sentence.textContent.split(/(\d{4}-\d\d-\d\d)/);
  sentence.replaceChildren(...pieces.map((text, at) => (at % 2 ? element("span", text, "date") : text)));
}

document.querySelectorAll("header p:not(:has(*)), .caution li, .steps td").forEach(keepDatesWhole);
document.querySelectorAll(".excerpt").forEach((holder) => new Listing(holder));
data.booklets.forEach(offerBooklet);
drawCharts(data);

addEventListener("beforeprint", layOutForPaper);
addEventListener("afterprint", () => undoPrinting?.());
addEventListener("message", (event) => {
  if (isFramed && event.source === parent && event.data === "print") print();
});
new ResizeObserver(() => {
  if (undoPrinting) return;
  tellHeight();
  // To change a size from within the observer is an error, so the charts follow a moment later.
  setTimeout(() => undoPrinting || fitCharts());
}).observe(document.documentElement);
// A browser holds the observer back while the frame is out of sight.
tellHeight();
document.body.dataset.drawn = "yes";

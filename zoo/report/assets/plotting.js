// plotly.js: loading it once the page can be read, the look of every chart, and fitting charts to screen or paper.

const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#6B7280"];
const [BLUE, ORANGE, , RED, , , , GREY] = COLOURS;
const dated = typeof index.calendar[0] === "string";

const pause = () => new Promise((resume) => setTimeout(resume));
let library;
function loadLibrary() {
  library ??= pause().then(() => inflateText(byId("plotly").textContent)).then((source) => {
    document.head.append(element("script", { textContent: source }));
  });
  return library;
}

// plotly reads a few HTML tags in its labels and hovers.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

function faded(colour, opacity) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}

async function plot(area, traces, layout) {
  await loadLibrary();
  await pause();
  if (!area.isConnected || !area.clientWidth) return false;
  const axis = { gridcolor: "#eceff2", zeroline: false, automargin: true };
  await Plotly.newPlot(area, traces, {
    width: area.clientWidth,
    height: area.clientHeight,
    margin: { l: 44, r: 10, t: 6, b: 24 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#52606d" },
    showlegend: false,
    hoverlabel: { bgcolor: "#fff", bordercolor: "#cbd2d9", font: { color: "#1f2933" } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger must still scroll the page.
    ...layout,
    xaxis: { ...axis, type: dated ? "date" : "linear", hoverformat: dated ? "%Y-%m-%d" : "d", ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  }, { displayModeBar: false, showTips: false });
  return true;
}

function refit() {
  for (const area of document.querySelectorAll(".js-plotly-plot")) {
    const [width, height] = [area.clientWidth, area.clientHeight];
    if (width && (width !== area.layout.width || height !== area.layout.height)) {
      Plotly.relayout(area, { width, height });
    }
  }
}

addEventListener("resize", refit);
for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", printing);
    if (printing) for (const notes of document.querySelectorAll("details")) notes.open = true;
    refit();
  });
}

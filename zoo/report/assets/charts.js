// One chart of a fund's page, for one fund or two. charts.py draws the same in matplotlib.

const WIDE_RANGE = 8;
const MOST_BREAKS_MARKED = 40;

// Columns of a fund's table, with a blank wherever periods were missed, so that no line crosses a gap.
function withGaps(table, column) {
  const values = table.get(column);
  const blank = (row) => (column === "date" ? values[row] : null);
  return values.flatMap((value, row) => (table.get("missed")?.[row] ? [blank(row), value] : [value]));
}

// A filled shape for each unbroken run.
function outline(x, lower, upper) {
  const shape = { x: [], y: [] };
  for (let start = 0, end = 0; start < x.length; start = ++end) {
    while (end < x.length && upper[end] !== null) end++;
    const along = x.slice(start, end);
    shape.x = shape.x.concat(along, [...along].reverse(), [null]);
    shape.y = shape.y.concat(upper.slice(start, end), lower.slice(start, end).reverse(), [null]);
  }
  return shape;
}

function tracesOf(chart, { page, line, colour, label, divisor = 1 }, floor) {
  const table = page[chart.source];
  const x = table.has("date") ? withGaps(table, "date").map((at) => index.calendar[at]) : table.get("horizon");
  const y = withGaps(table, line.column).map((value) => (value === null ? null : value / divisor));
  const [lower, upper] = ["_lower", "_upper"].map((end) => line.band && withGaps(table, line.column + end));
  const shown = (values, row) => format(values[row], chart.digits);
  const interval = (row) => (line.band ? ` (${shown(lower, row)} to ${shown(upper, row)})` : "");
  const name = inert(shortened(label, 32));
  const text = y.map((value, row) => (value === null ? "" : `${name}: ${shown(y, row)}${interval(row)}`));
  const alone = y.map((_, row) => ((y[row - 1] ?? y[row + 1] ?? null) === null ? 5 : 0));
  const trace = { x, y, text, hoverinfo: "x+text", mode: "lines", line: { color: colour, width: line.muted ? 1 : 1.7 } };
  if (alone.some(Boolean)) Object.assign(trace, { mode: "lines+markers", marker: { size: alone, opacity: 1 } });
  const filled = (from, to, opacity) => ({
    ...outline(x, from, to), mode: "none", fill: "toself", fillcolor: faded(colour, opacity), hoverinfo: "skip",
  });
  if (chart.kind === "stack") {
    const base = y.map((_, row) => floor[row] ?? 0);
    y.forEach((value, row) => (floor[row] = value === null ? null : base[row] + value));
    return [filled(base, [...floor], 0.85), { ...trace, y: [...floor], line: { color: colour, width: 1 } }];
  }
  if (line.band) return [filled(lower, upper, 0.17), trace];
  return chart.kind === "chance" && table.has("date") ? [filled(y.map(() => 0), y, 0.17), trace] : [trace];
}

function linesOf(chart, pages) {
  if (pages.length === 1) {
    let number = 0;
    const next = () => COLOURS[number++ % COLOURS.length];
    return chart.lines.map((line) => ({ page: pages[0], line, label: line.label, colour: line.muted ? GREY : next() }));
  }
  const [line] = chart.lines;
  const dates = pages.map((page) => page.history.get("date"));
  const shared = chart.kind === "growth" ? dates[0].find(Set.prototype.has, new Set(dates[1])) : undefined;
  return pages.map((page, number) => ({
    page, line, label: page.title, colour: [BLUE, ORANGE][number],
    divisor: shared === undefined ? 1 : page.history.get(line.column)[dates[number].indexOf(shared)],
  }));
}

function verticalAxis(chart, traces) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of traces.flatMap((trace) => trace.y)) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (["level", "growth"].includes(chart.kind) && low > 0 && high > WIDE_RANGE * low) {
    const steps = high > 300 * low ? [1] : [1, 2, 5];
    const tickvals = Array.from({ length: 18 }, (_, at) => steps.map((step) => step * 10 ** (at - 4))).flat();
    return { type: "log", tickvals, tickformat: ",~r" };
  }
  return {
    signed: { zeroline: true, zerolinecolor: "#9aa5b1", rangemode: "tozero" },
    chance: { range: [0, Math.max(0.1, 1.04 * high)] },
    rank: { range: [1.03 * high + 0.3, 0.7 - 0.03 * high], ...(high < 8 ? { dtick: 1 } : {}) },
    stack: { range: [0, high] },
  }[chart.kind];
}

function marksOf(pages) {
  const marks = { shapes: [], annotations: [] };
  const rule = (x, color, dash) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, dash, width: 1 } });
  pages.forEach((page, number) => {
    const own = pages.length > 1 && [BLUE, ORANGE][number];
    if (page.breaks.length <= MOST_BREAKS_MARKED) {
      marks.shapes.push(...page.breaks.map(({ date }) => rule(date, own || GREY, "dot")));
    }
    for (const [date, text] of page.events) {
      const x = dated ? date : Number(date);
      marks.shapes.push(rule(x, own || RED, "solid"));
      marks.annotations.push({
        x, yref: "paper", y: 1, text: inert(shortened(text, 32)), textangle: -90, showarrow: false,
        xanchor: "left", yanchor: "top", font: { color: own || RED, size: 11 },
      });
    }
  });
  return marks;
}

// The figure, and a function that draws in it once it is on the page.
function chartOf(chart, pages) {
  const lines = linesOf(chart, pages);
  const basis = [...new Set(pages.map((page) => index.basis?.[page.member]))].join(" and ");
  const overlaid = pages.length > 1;
  const title = chart.title.replace("{basis}", basis);
  const key = ({ label, colour }) => element("span", {}, element("i", { style: `background:${colour}` }), label);
  const area = element("div", { className: `plot ${chart.kind}`, role: "img", ariaLabel: title });
  let caption = chart.caption;
  if (overlaid && chart.lines.length > 1) caption = `Overlaid, this shows only: ${chart.lines[0].label}.`;
  if (overlaid && chart.kind === "growth") caption = "Both are set to 1 on the first date that they share, if any.";
  const figure = element("figure", { className: chart.wide ? "chart wide" : "chart" },
    element("h4", {}, title),
    lines.length > 1 && element("div", { className: "legend" }, lines.map(key)),
    area,
    caption && element("figcaption", {}, caption));
  figure.dataset.chart = chart.key;
  function draw() {
    const floor = [];
    const traces = lines.flatMap((line) => tracesOf(chart, line, floor));
    const ahead = { type: "linear", hoverformat: "d", title: { text: "Periods after the last return", standoff: 4 } };
    const yaxis = verticalAxis(chart, traces);
    if (yaxis?.type === "log") figure.querySelector("h4").append(" (log scale)");
    return plot(area, traces, {
      hovermode: "x unified",
      xaxis: chart.source === "forecast" ? ahead : {},
      yaxis,
      ...(chart.marked ? marksOf(pages) : {}),
    });
  }
  return { figure, draw };
}

// What the address shows: the report, `#fund=NAME`, or `#fund=NAME&vs=OTHER`.

const [overview, fundView] = [byId("overview"), byId("fund")];
const reportTitle = document.title;
let visit = 0;
let scrolled = 0;

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // A name with a bare % in it.
  }
}

function find(text) {
  const name = decoded(text);
  return memberOf.get(name) ?? memberOf.get(index.called.find(([, spoken]) => spoken === name)?.[0]);
}

async function showFunds(wanted, current) {
  const asked = find(wanted) === undefined ? wanted.split("&vs=").slice(0, 2) : [wanted];
  const unknown = asked.find((text) => find(text) === undefined);
  const { parts, charts } = unknown === undefined
    ? fundPage(await Promise.all(asked.map(find).map(pageOf)))
    : { charts: [], parts: [
      element("h2", { tabIndex: -1 }, `There is no ${index.noun} “${decoded(unknown)}” in this report`),
      element("a", { href: "#directory" }, `Search the ${index.plural}`),
    ] };
  if (!current()) return;
  if (!overview.hidden) scrolled = scrollY;
  swap(parts);
  const heading = fundView.querySelector("h2");
  document.title = heading.textContent;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
  for (const { draw } of charts) if (current()) await draw();
}

function swap(parts) {
  for (const area of fundView.querySelectorAll(".js-plotly-plot")) Plotly.purge(area);
  fundView.replaceChildren(...parts);
  overview.hidden = parts.length > 0;
  fundView.hidden = !overview.hidden;
  document.body.classList.toggle("on-fund", overview.hidden);
}

async function drawSpotlight(holder) {
  const { member, charts: keys } = JSON.parse(holder.dataset.spotlight);
  const page = await pageOf(member);
  const every = index.topics.flatMap((topic) => topic.charts);
  const charts = keys.map((key) => chartOf(every.find((chart) => chart.key === key), [page]));
  holder.replaceChildren(...charts.map(({ figure }) => figure));
  for (const { draw } of charts) await draw();
}

async function showOverview(current) {
  if (overview.hidden) {
    swap([]);
    document.title = reportTitle;
    const target = byId(location.hash.slice(1));
    target ? target.scrollIntoView() : scrollTo(0, scrolled);
    refit();
  }
  for (const holder of overview.querySelectorAll(".heatmap, [data-spotlight]")) {
    const drawn = holder.querySelector(".plot") && !holder.querySelector(".plot:not(.js-plotly-plot)");
    if (current() && !drawn) await (holder.matches(".heatmap") ? drawHeatmap : drawSpotlight)(holder);
  }
}

async function route() {
  const number = ++visit;
  const current = () => number === visit;
  document.body.ariaBusy = "true";
  const [, wanted] = location.hash.match(/^#fund=(.*)$/s) ?? [];
  await (wanted === undefined ? showOverview(current) : showFunds(wanted, current));
  if (current()) document.body.ariaBusy = "false";
}

buildDirectory(byId("directory"));
performance.mark("table");
addEventListener("hashchange", route);
route();

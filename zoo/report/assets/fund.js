// A fund's page, alone or overlaid with another's.

function tableOf(caption, headers, rows, classes) {
  const cells = (tag, row) => row.map((cell, number) => element(tag, { className: classes[number] }, cell));
  return element("figure", {}, element("figcaption", {}, caption), element("div", { className: "scroll", tabIndex: 0 },
    element("table", {}, element("thead", {}, element("tr", {}, cells("th", headers))),
      element("tbody", {}, rows.map((row) => element("tr", {}, cells("td", row)))))));
}

function breaksOf(page, overlaid) {
  const span = ({ earliest, latest }) => (earliest === latest ? "" : `${earliest} to ${latest}`);
  const rows = [
    ...page.breaks.map((one) => [one.date, percent(one.probability), one.change, span(one)]),
    ...page.events.map(([date, text]) => [dated ? date : Number(date), "event", text, ""]),
  ].sort(([one], [other]) => (one < other) - (one > other));
  const whose = overlaid ? `${page.title}. ` : "";
  const none = `${whose}No break is likely near any one date. There may still be some whose dates are unsure.`;
  const headers = ["Date", "Chance", "What changed", "Probably within"];
  return [
    !page.breaks.length && element("p", { className: "notes" }, none),
    rows.length > 0 && tableOf(whose + index.breaksCaption, headers, rows, ["short", "short", "long", "short"]),
  ];
}

function splitOf(pages) {
  const rows = index.parts.map((part, number) => [part, ...pages.map((page) => format(page.split[number], 2))]);
  const caption = `The average return over ${pages.length > 1 ? "each one's own" : "its"} dates, in percent a year `
    + "without compounding, and the parts that add up to it.";
  const headers = ["Part", ...pages.map((page) => (pages.length > 1 ? page.title : "% a year"))];
  const table = tableOf(caption, headers, rows, ["long", "number", "number"]);
  table.className = "split";
  return table;
}

function summaryOf(page, number, pages) {
  const tags = index.flags.filter((flag) => flag.values[page.member]).map((flag) => flag.label);
  if (index.groups?.[page.member]) tags.push(index.groups[page.member]);
  return element("div", { className: pages.length > 1 ? `summary overlaid-${number}` : "summary" },
    pages.length > 1 && element("h3", {}, element("a", { href: linkTo(page.member) }, page.title)),
    element("p", { className: "tags" }, tags.map((tag) => element("span", {}, tag))),
    element("ul", { className: "answer" }, page.facts.map((fact) => element("li", {}, fact))));
}

function toolsOf(members) {
  const offers = element("div", { className: "offers" });
  function offer({ target }) {
    const found = target.value.trim() ? titles.map((_, member) => member).filter(matcher(target.value)) : [];
    const others = found.filter((member) => member !== members[0]).slice(0, 8);
    offers.replaceChildren(...others.map((other) => element("a", { href: linkTo(members[0], other) }, titles[other])));
  }
  const onkeydown = ({ key }) => key === "Enter" && offers.firstChild?.click();
  const words = `Overlay another ${index.noun}`;
  return element("div", { className: "controls" },
    element("a", { href: "#", className: "back" }, "← The whole report"),
    titles.length > 1 && element("div", { className: "chooser" },
      element("input", { type: "search", placeholder: words, ariaLabel: words, oninput: offer, onkeydown }), offers),
    element("button", { type: "button", onclick: () => print() }, "Print"));
}

// The page's parts, and its charts, which are still to be drawn.
function fundPage(pages) {
  const overlaid = pages.length > 1;
  const charts = [];
  const topics = index.topics.map((topic) => {
    const own = topic.charts.filter((chart) => !(overlaid && chart.kind === "stack")).map((one) => chartOf(one, pages));
    charts.push(...own);
    return element("section", {}, element("h3", {}, topic.title),
      element("div", { className: "charts" }, own.map(({ figure }) => figure), topic.table === "split" && splitOf(pages)),
      topic.table === "breaks" && pages.flatMap((page) => breaksOf(page, overlaid)));
  });
  const parts = [
    toolsOf(pages.map((page) => page.member)),
    element("h2", { tabIndex: -1 }, pages.map((page) => page.title).join(" and ")),
    element("div", { className: overlaid ? "charts" : "" }, pages.map(summaryOf)),
    ...topics,
  ];
  return { parts, charts };
}

// The table of every fund. All are searched, sorted and filtered, but only the first few are put on the page.

const FIRST_ROWS = 20;
const FEW = 40;

function buildDirectory(holder) {
  const named = { header: index.noun[0].toUpperCase() + index.noun.slice(1), digits: null, values: titles };
  const columns = [named, ...index.columns];
  const collator = new Intl.Collator("en", { numeric: true });
  const first = titles.length <= FEW ? FEW : FIRST_ROWS;
  let order = titles.map((_, member) => member);
  let most = first;

  const search = element("input", { type: "search", placeholder: `Search ${index.plural}`, ariaLabel: "Search" });
  const boxes = index.flags.map(() => element("input", { type: "checkbox" }));
  const names = [...new Set(index.groups ?? [])].filter((name) => name !== null).sort(collator.compare);
  const group = element("select", { ariaLabel: "Group" }, ["All groups", ...names].map((name) => new Option(name)));
  const status = element("span", { role: "status" });
  const more = element("button", { type: "button", onclick: () => show(5 * most) }, "Show more");
  const body = element("tbody");
  const classOf = (column) => (column.digits !== null ? "number" : "short");
  const headers = columns.map((column, number) => element("th", { className: classOf(column), scope: "col" },
    element("button", { type: "button", onclick: () => sortBy(number) }, column.header)));

  function sortBy(number) {
    const { values, digits } = columns[number];
    const before = headers[number].ariaSort;
    const descending = before ? before === "ascending" : digits !== null;
    for (const header of headers) header.ariaSort = null;
    headers[number].ariaSort = descending ? "descending" : "ascending";
    const compare = digits === null ? collator.compare : (one, other) => one - other;
    order.sort((one, other) => {
      const [a, b] = [values[one], values[other]];
      return a === null || b === null ? (a === null) - (b === null) : (descending ? -1 : 1) * compare(a, b);
    });
    show(most);
  }

  function rowOf(member) {
    const cell = (column) => element("td", { className: classOf(column) }, format(column.values[member], column.digits));
    const open = (event) => event.target.closest("a") || String(getSelection()) || (location.hash = linkTo(member));
    return element("tr", { onclick: open },
      element("td", { className: "name" }, element("a", { href: linkTo(member) }, titles[member]),
        index.groups?.[member] && element("small", {}, index.groups[member])),
      columns.slice(1).map(cell));
  }

  function show(rows) {
    most = rows;
    const found = order.filter(matcher(search.value)).filter((member) =>
      boxes.every((box, number) => !box.checked || index.flags[number].values[member])
      && (group.selectedIndex === 0 || index.groups[member] === names[group.selectedIndex - 1]));
    body.replaceChildren(...found.slice(0, most).map(rowOf));
    more.hidden = found.length <= most;
    status.textContent = `${format(found.length, 0)} of ${format(titles.length, 0)} ${index.plural}`
      + (more.hidden ? "" : `, the first ${format(most, 0)} shown`);
  }

  holder.append(
    element("div", { className: "controls", oninput: () => show(first), hidden: titles.length === 1 }, search,
      boxes.map((box, number) => element("label", {}, box, index.flags[number].label)), index.groups && group),
    element("div", { className: "scroll", tabIndex: 0 },
      element("table", {}, element("thead", {}, element("tr", {}, headers)), body)),
    element("div", { className: "paging", hidden: titles.length === 1 }, status, more));
  show(first);
}

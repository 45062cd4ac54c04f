// Reading what packing.py wrote, and small helpers for the page. Names only ever enter it as text nodes.

const byId = (id) => document.getElementById(id);
const index = JSON.parse(byId("index").textContent);
const memberOf = new Map(index.names.map((name, member) => [name, member]));
const called = new Map(index.called);
const titles = index.names.map((name) => (called.has(name) ? `${called.get(name)} (${name})` : name));

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return made;
}

const formats = new Map();
function format(value, digits) {
  if (value === null) return "";
  if (digits === null) return String(value);
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    formats.set(digits, new Intl.NumberFormat("en-US", options));
  }
  return formats.get(digits).format(value).replace(/^-(?=[0.]+$)/, "");
}

const percent = (chance) => (chance > 0.99 ? "over 99%" : `${Math.round(100 * chance)}%`);
const linkTo = (...members) => "#fund=" + members.map((one) => encodeURIComponent(index.names[one])).join("&vs=");

// Without case or accents, so that "societe" finds "Société".
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const searchable = titles.map((title, member) => folded(`${title} ${index.groups?.[member] ?? ""}`));
function matcher(query) {
  const words = folded(query).split(/\s+/);
  return (member) => words.every((word) => searchable[member].includes(word));
}

async function inflate(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const inflateText = async (text) => new TextDecoder().decode(await inflate(text));

async function unpackNumbers(text) {
  const bytes = await inflate(text);
  const width = bytes[0];
  const values = new Array((bytes.length - 1) / width);
  let value = 0;
  for (let i = 0; i < values.length; i++) {
    let code = 0;
    for (let place = width - 1; place >= 0; place--) code = 256 * code + bytes[1 + place * values.length + i];
    value += (code % 4 >= 2 ? -1 : 1) * Math.floor(code / 4);
    values[i] = code % 2 ? null : value;
  }
  return values;
}

// A fund's words, with its `history` and `forecast` as maps from a column's name to its values.
async function pageOf(member) {
  const block = JSON.parse(byId(`block-${index.block[member]}`).textContent);
  const pages = JSON.parse(await inflateText(block.pages));
  const place = pages.findIndex((page) => page.member === member);
  const page = { ...pages[place], title: titles[member] };
  const leading = { history: [["date", 0], ["missed", 0]], forecast: [["horizon", 0]] };
  for (const source of ["history", "forecast"].filter((source) => source in block)) {
    const values = await unpackNumbers(block[source]);
    const columns = [...leading[source], ...index.digits[source]];
    const before = pages.slice(0, place).reduce((sum, other) => sum + other[source], 0);
    page[source] = new Map(columns.map(([name, digits], number) => {
      const start = (number * values.length) / columns.length + before;
      const own = values.slice(start, start + pages[place][source]);
      return [name, own.map((value) => (value === null ? null : value / 10 ** digits))];
    }));
  }
  return page;
}

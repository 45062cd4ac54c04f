// Funds against time. A click opens that fund's page.

const MOST_NAMES = 40;

async function drawHeatmap(holder) {
  const { names, dates, label, percent: packed } = JSON.parse(holder.querySelector("script").textContent);
  const values = await unpackNumbers(packed);
  const members = names.map((name) => memberOf.get(name));
  const area = holder.querySelector(".plot");
  const named = names.length <= MOST_NAMES;
  const rows = names.map((_, row) => row);
  const trace = {
    type: "heatmap", x: dates, y: rows, zmin: 0, zmax: 100, hoverongaps: false,
    z: rows.map((row) => values.slice(row * dates.length, (row + 1) * dates.length)),
    text: members.map((member) => Array(dates.length).fill(inert(shortened(titles[member], 60)))),
    hovertemplate: `%{text}<br>%{x}<br>${label}: %{z}%<extra></extra>`,
    colorscale: [[0, RED], [0.5, "#eeeeea"], [1, BLUE]],
    colorbar: { thickness: 10, outlinewidth: 0, tickvals: [0, 50, 100], ticktext: ["0%", "50%", "100%"], xpad: 4 },
  };
  const room = area.clientWidth < 500 ? 12 : 22;
  const yaxis = {
    autorange: "reversed", showgrid: false, showticklabels: named, ticks: "", tickfont: { size: 10 },
    tickvals: named ? rows : [],
    ticktext: named ? members.map((member) => inert(shortened(titles[member], room))) : [],
  };
  if (await plot(area, [trace], { yaxis, xaxis: { showgrid: false }, margin: { l: 4, r: 10, t: 6, b: 24 } })) {
    area.on("plotly_click", ({ points }) => (location.hash = linkTo(members[points[0].y])));
  }
}

// Each station's health, residuals and hours of data.
const STATION_NAMES = DATA.stations.station_id.map(inert);
const STATION_AXIS = { type: "category", autorange: "reversed", automargin: true, tickfont: { size: 9 }, showgrid: false };
const STATIONS_HEIGHT = 80 + Math.min(14 * STATION_NAMES.length, 700), COLOUR_BAR = { thickness: 10, len: 0.8, y: 0, yanchor: "bottom" };
// The colours of Okabe and Ito (2008), which stay apart in colour blindness.
const FINDINGS = { position: "#e69f00", clock: "#d55e00", polarity: "#cc79a7", orientation: "#009e73", gain: "#0072b2", dead: "#000000", response: "#56b4e9" };

function drawHealth({ health: { station_id: stations, start, end, finding, evidence }, healthCount }) {
  describe("health", stations.map((station, row) => [`${station}: ${finding[row]}`, `From ${clock(start[row])} to ${clock(end[row])}. ${evidence[row]}`]));
  byId("health-note").textContent = healthCount ? `The worst come first. station_health.csv has all ${count(healthCount)}.` : "No fault was found at any station.";
  if ((byId("faults").hidden = !healthCount)) return undefined;
  const traces = [...new Set(finding)].map((name) => {
    const rows = finding.flatMap((own, row) => (own === name ? [row] : []));
    return {
      type: "scatter", mode: "lines+markers", name, line: { color: FINDINGS[name], width: 8 }, marker: { symbol: "square", size: 8 },
      x: rows.flatMap((row) => [iso(start[row]), iso(end[row]), null]), y: rows.flatMap((row) => [inert(stations[row]), inert(stations[row]), null]),
    };
  });
  return draw("faults", traces, { height: 100 + Math.min(18 * new Set(stations).size, 700), showlegend: true, xaxis: { type: "date" }, yaxis: STATION_AXIS });
}

function drawLateness({ lateness: { times, values } }) {
  const [reach] = quantiles(values.flat().map((value) => Math.abs(value ?? NaN)), 0.99);
  return draw("lateness", [{
    type: "heatmap", x: times.map(iso), y: STATION_NAMES, z: values, zmin: -reach, zmax: reach, hoverongaps: false,
    colorscale: [[0, COLOURS.S], [0.5, "#ececec"], [1, COLOURS.P]], colorbar: { ...COLOUR_BAR, title: { text: "Seconds late", side: "right" } },
    hovertemplate: "%{y}: %{z} s<extra></extra>",
  }], { height: STATIONS_HEIGHT, xaxis: { type: "date", showgrid: false }, yaxis: STATION_AXIS }, { empty: times.length ? "" : "There are no located picks." });
}

function drawAvailability({ availability: { days, hours }, dropped, droppedCount }) {
  const listed = dropped.item.length < droppedCount ? `; the first ${dropped.item.length} are listed` : "";
  byId("dropped-count").textContent = `${count(droppedCount)} dropped in whole or part (see channel_days.csv)${listed}`;
  describe("dropped", dropped.item.map((item, row) => [item, dropped.reason[row]]));
  return draw("availability", [{
    type: "heatmap", x: days, y: STATION_NAMES, z: hours, zmin: 0, zmax: Math.max(extent(hours.flat())[1], 0.01),
    colorscale: [[0, "#f7e3cf"], [0.001, "#e8eef4"], [1, COLOURS.detected]], xgap: days.length < 60 ? 1 : 0, ygap: hours.length < 60 ? 1 : 0,
    colorbar: { ...COLOUR_BAR, title: { text: "Hours a day", side: "right" } }, hovertemplate: "%{y}, %{x}: %{z} h<extra></extra>",
  }], { height: STATIONS_HEIGHT, xaxis: { type: days.length < 8 ? "category" : "date", showgrid: false }, yaxis: STATION_AXIS });
}

function drawResiduals({ residuals: table }) {
  const stations = [...new Set(table.station_id)];
  const traces = ["P", "S"].flatMap((phase, side) => {
    const rows = table.phase.flatMap((own, row) => (own === phase ? [row] : [])), color = COLOURS[phase];
    const shared = {
      type: "scatter", mode: "markers", x: rows.map((row) => stations.indexOf(table.station_id[row]) + 0.3 * side - 0.15),
      text: rows.map((row) => inert(table.station_id[row])), hoverinfo: "text+y",
    };
    const bars = { array: rows.map((row) => table.high_s[row] - table.median_s[row]), arrayminus: rows.map((row) => table.median_s[row] - table.low_s[row]) };
    return [
      { ...shared, name: `${phase} residual`, y: rows.map((row) => table.median_s[row]), marker: { color, size: 4 }, error_y: { ...bars, color, width: 0 } },
      { ...shared, name: `${phase} term`, y: rows.map((row) => table.term_s[row]), marker: { color, symbol: "diamond-open", size: 7 } },
    ];
  });
  return draw("residuals", traces, {
    xaxis: { tickvals: stations.map((_, i) => i), ticktext: stations.map(inert), tickangle: -90, tickfont: { size: 9 }, automargin: true, zeroline: false },
    yaxis: { title: { text: "Seconds late" } },
  }, { empty: stations.length ? "" : "There are no located picks." });
}

TABS.stations = async () => {
  const checks = await source.checks();
  await Promise.all([drawHealth, drawLateness, drawAvailability, drawResiduals].map((drawPanel) => drawPanel(checks)));
};

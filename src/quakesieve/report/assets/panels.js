// What does not change with the selection: the headline, and the checks on the run.
function drawHeadline() {
  const law = DATA.summary.gutenberg_richter, days = DATA.searchedSeconds / 86400, [low, high] = extent(EVENTS.magnitude, ALL);
  const searched = days >= 2 ? `${count(Math.round(days))} days` : `${(days * 24).toFixed(2)} hours`;
  const span = DATA.count ? `; events from ${[0, DATA.count - 1].map((row) => cell("time", row).slice(0, 19).replace("T", " ")).join(" to ")} UTC` : "";
  byId("period").textContent = `${searched} searched on ${DATA.stations.station_id.length} stations${span}`;
  describe("headline", [
    ["Events", count(DATA.count)],
    ["Added by matching", count(ALL.filter(isMatched).length)],
    ["Templates", count(DATA.counts.templates)],
    ...(low <= high ? [["Magnitudes", `${low.toFixed(1)} to ${high.toFixed(1)}`]] : []),
    ...(law?.unstable && law.b_positive ? [["b-positive", `${law.b_positive.toFixed(2)} ± ${law.b_positive_error.toFixed(2)}`]] : []),
    ...(law && !law.unstable ? [["Mc", law.mc.toFixed(1)], ["b", `${law.b.toFixed(2)} ± ${law.b_error.toFixed(2)}`]] : []),
  ]);
  const gaps = DATA.skipped.length ? [`These chunks were skipped, so the catalog has a gap there: ${DATA.skipped.join(", ")}.`] : [];
  for (const text of [...gaps, ...(DATA.summary.cautions || [])]) byId("cautions").appendChild(document.createElement("li")).textContent = text;
}

function drawChance() {
  const measured = Object.entries(DATA.chance).filter(([, table]) => table.false_alarms_per_day?.length);
  if (!measured.length) draw("chance", [], {}, "Nothing was searched.");
  for (const [name, table] of measured) {
    const measure = ["score", "evidence", "stations"].find((column) => column in table), scores = table[measure];
    // A table holds one curve for each pass and each number of live stations; the first has the most.
    const length = scores.findIndex((score, i) => i && score < scores[i - 1]);
    const first = (values) => (length < 0 ? values : values.slice(0, length));
    const line = { type: "scatter", mode: "lines" }, counted = table.counted_per_day || table.observed_per_day;
    const traces = [{ ...line, name: "Chance", x: first(scores), y: first(table.false_alarms_per_day), line: { color: COLOURS.plain } }];
    if (counted) traces.push({ ...traces[0], mode: "markers", name: "Chance, counted", y: first(counted).map((n) => n || null), marker: { size: 4, color: "#39424e" } });
    const own = ALL.filter((row) => FOUND_BY[EVENTS.detector[row]][0] === name && !Number.isNaN(EVENTS.score[row]));
    const ranked = measure === "score" ? pick("score", own).sort((a, b) => b - a) : [];
    const ranks = ranked.map((_, i) => i).filter((i) => i < 200 || i % Math.ceil(ranked.length / 500) === 0);
    traces.push({ ...line, name: "Events", x: ranks.map((i) => ranked[i]), y: ranks.map((i) => (i + 1) * 86400 / DATA.searchedSeconds), line: { color: COLOURS.detected } });
    const threshold = table.threshold?.[0];
    const shapes = threshold ? [{ type: "line", x0: threshold, x1: threshold, yref: "paper", y0: 0, y1: 1, line: { color: COLOURS.mark, dash: "dot" } }] : [];
    draw(byId("chance").appendChild(document.createElement("div")), traces, {
      height: 240, shapes, showlegend: true, xaxis: { title: { text: `${name.replace("_", " ")}: ${measure}` } },
      yaxis: { type: "log", exponentformat: "power", title: { text: "A day, at or above" } },
    });
  }
}

function drawBars(id, labels, values, title, empty) {
  const bars = { type: "bar", orientation: "h", y: labels.map(inert), x: values, text: values.map(count), marker: { color: COLOURS.detected } };
  draw(id, [bars], {
    height: 90 + 30 * labels.length, xaxis: { title: { text: title } }, yaxis: { type: "category", autorange: "reversed", automargin: true },
  }, labels.length ? "" : empty);
}

function drawOverlap() {
  drawBars("overlap", DATA.overlap.found_by.map((names) => names.replace(/\+/g, " + ").replace(/_/g, " ")), DATA.overlap.events, "Events", "No events.");
  const known = Object.entries(DATA.summary.reference || {}).filter(([, value]) => value !== null);
  describe("reference", known.length ? known.map(([name, value]) => [name.replace(/_/g, " "), value])
    : [["Reference", "none; set inputs.reference_catalog to compare with another catalog"]]);
}

function drawResiduals() {
  const table = DATA.residuals, stations = [...new Set(table.station_id)];
  const traces = ["P", "S"].flatMap((phase, side) => {
    const rows = table.phase.map((_, row) => row).filter((row) => table.phase[row] === phase);
    const column = (value) => rows.map(value), color = COLOURS[phase];
    const shared = {
      type: "scatter", mode: "markers", x: column((row) => stations.indexOf(table.station_id[row]) + 0.3 * side - 0.15),
      text: column((row) => inert(table.station_id[row])), hoverinfo: "text+y",
    };
    const bars = { array: column((row) => table.high_s[row] - table.median_s[row]), arrayminus: column((row) => table.median_s[row] - table.low_s[row]) };
    return [
      { ...shared, name: `${phase} residual`, y: column((row) => table.median_s[row]), marker: { color, size: 4 }, error_y: { ...bars, color, width: 0 } },
      { ...shared, name: `${phase} term`, y: column((row) => table.term_s[row]), marker: { color, symbol: "diamond-open", size: 7 } },
    ];
  });
  draw("residuals", traces, {
    xaxis: { tickvals: stations.map((_, i) => i), ticktext: stations.map(inert), tickangle: -90, tickfont: { size: 9 }, automargin: true, zeroline: false },
    yaxis: { title: { text: "Seconds late" } },
  }, stations.length ? "" : "No located picks.");
}

function drawAvailability() {
  const { stations, days, hours } = DATA.availability;
  draw("availability", [{
    type: "heatmap", x: days, y: stations.map(inert), z: hours, zmin: 0, zmax: hours.flat().reduce((a, b) => Math.max(a, b), 0.01),
    colorscale: [[0, "#f7e3cf"], [0.001, "#e8eef4"], [1, COLOURS.detected]],
    xgap: days.length < 60 ? 1 : 0, ygap: stations.length < 60 ? 1 : 0, colorbar: { thickness: 12 }, hovertemplate: "%{y}, %{x}: %{z} h<extra></extra>",
  }], {
    xaxis: { type: days.length < 8 ? "category" : "date", showgrid: false },
    yaxis: { type: "category", autorange: "reversed", automargin: true, tickfont: { size: 9 }, showgrid: false },
  });
  const listed = DATA.dropped.item.length < DATA.droppedCount ? `; the first ${DATA.dropped.item.length} are listed` : "";
  byId("dropped-count").textContent = `${count(DATA.droppedCount)} dropped in whole or part (see channel_days.csv)${listed}`;
  describe("dropped", DATA.dropped.item.map((item, row) => [item, DATA.dropped.reason[row]]));
}

function drawHealth() {
  const {station_id: stations, start, end, finding, evidence} = DATA.health;
  const when = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19);
  describe("health", stations.map((station, row) =>
    [`${station}: ${finding[row]}`, `From ${when(start[row])} to ${when(end[row])}. ${evidence[row]}`]));
  byId("health-note").textContent = DATA.healthCount
    ? `The worst come first. station_health.csv has all ${count(DATA.healthCount)}.`
    : "No fault was found at any station.";
}

function drawPanels() {
  drawHeadline();
  drawChance();
  drawOverlap();
  drawResiduals();
  drawHealth();
  drawAvailability();
  drawBars("stages", Object.keys(DATA.stageSeconds), Object.values(DATA.stageSeconds).map((s) => Math.round(s * 10) / 10), "Seconds", "No timings.");
  describe("versions", Object.entries(DATA.versions));
  byId("config").textContent = DATA.config;
}

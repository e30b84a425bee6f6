// The headline, and the checks on the run.
function caution(text) {
  byId("cautions").append(element("li", text));
}

function drawHeadline() {
  const law = DATA.summary.gutenberg_richter, days = DATA.searchedSeconds / 86400, [low, high] = DATA.magnitudes;
  const searched = days >= 2 ? `${count(Math.round(days))} days` : days > 0.05 ? `${(days * 24).toFixed(1)} hours` : `${Math.round(days * 1440)} minutes`;
  const span = DATA.count > 1 ? `; events from ${DATA.span.map((time) => clock(time).slice(0, 16)).join(" to ")} UTC` : "";
  byId("period").textContent = `${searched} searched on ${counted(STATIONS.length, "station")}${span}`;
  describe("headline", [
    ["Events", count(DATA.count)],
    ["Added by matching", count(DATA.matched)],
    ["Templates", count(DATA.counts.templates)],
    ...(known(low) && low < high ? [["Magnitudes", `${low.toFixed(1)} to ${high.toFixed(1)}`]] : []),
    ...(law?.unstable && law.b_positive ? [["b-positive", `${law.b_positive.toFixed(2)} ± ${law.b_positive_error.toFixed(2)}`]] : []),
    ...(law && !law.unstable ? [["Mc", law.mc.toFixed(1)], ["b", `${law.b.toFixed(2)} ± ${law.b_error.toFixed(2)}`]] : []),
  ]);
  if (DATA.skipped.length) caution(`These chunks were skipped, so the catalog has a gap there: ${DATA.skipped.join(", ")}.`);
}

function drawChance({ chance, scores: reached }) {
  const measured = Object.entries(chance).filter(([, table]) => table.false_alarms_per_day?.length);
  if (byId("chance").children.length) return undefined;
  if (!measured.length) return draw("chance", [], {}, { empty: "Nothing was searched." });
  return Promise.all(measured.map(([name, table]) => {
    const measure = ["score", "evidence", "stations"].find((own) => own in table), scores = table[measure];
    // A table holds one curve for each pass and each number of live stations; the first has the most.
    const length = scores.findIndex((score, i) => i && score < scores[i - 1]);
    const first = (values) => (length < 0 ? values : values.slice(0, length));
    const line = { type: "scatter", mode: "lines" }, seen = table.counted_per_day || table.observed_per_day;
    const traces = [{ ...line, name: "Chance", x: first(scores), y: first(table.false_alarms_per_day), line: { color: COLOURS.plain } }];
    if (seen) traces.push({ ...traces[0], mode: "markers", name: "Chance, counted", y: first(seen).map((n) => n || null), marker: { size: 4, color: "#39424e" } });
    if (measure === "score") traces.push({ ...line, name: "Events", x: reached[name].score, y: reached[name].events.map((n) => n * 86400 / DATA.searchedSeconds), line: { color: COLOURS.detected } });
    const threshold = table.threshold?.[0];
    const shapes = threshold ? [{ type: "line", x0: threshold, x1: threshold, yref: "paper", y0: 0, y1: 1, line: { color: COLOURS.mark, dash: "dot" } }] : [];
    return draw(byId("chance").appendChild(element("div", "")), traces, {
      height: 240, shapes, showlegend: true, xaxis: { title: { text: `${name.replace("_", " ")}: ${measure}` } },
      yaxis: { type: "log", exponentformat: "power", title: { text: "A day, at or above" } },
    });
  }));
}

function drawBars(id, labels, values, title, empty) {
  const bars = { type: "bar", orientation: "h", y: labels.map(inert), x: values, text: values.map(count), marker: { color: COLOURS.detected } };
  return draw(id, [bars], {
    height: 90 + 26 * labels.length, xaxis: { title: { text: title } }, yaxis: { type: "category", autorange: "reversed", automargin: true, ticklabelstandoff: 4 },
  }, { empty: labels.length ? "" : empty });
}

TABS.statistics = async () => {
  const checks = await source.checks(), words = (name) => name.replace(/\+/g, " + ").replace(/_/g, " ");
  const compared = Object.entries(DATA.summary.reference || {}).filter(([, value]) => value !== null);
  describe("reference", compared.length ? compared.map(([name, value]) => [words(name), value])
    : [["Reference", "none; set inputs.reference_catalog to compare with another catalog"]]);
  byId("size-cautions").textContent = (DATA.summary.cautions || []).join(" ");
  await Promise.all([drawSizes(), drawChance(checks), drawBars("overlap", checks.overlap.found_by.map(words), checks.overlap.events, "Events", "There are no events.")]);
};

TABS.run = async () => {
  const { stageSeconds, versions, config } = await source.checks();
  describe("versions", Object.entries(versions));
  byId("config").textContent = config;
  await drawBars("stages", Object.keys(stageSeconds), Object.values(stageSeconds).map((s) => Math.round(s * 10) / 10), "Seconds", "There are no timings.");
};

// Magnitudes against time, and their frequencies.
function drawHistory(id, events, range, listeners) {
  const sized = events.filter(({ magnitude }) => known(magnitude)), time = (event) => event.time, magnitude = (event) => event.magnitude;
  const when = (event) => iso(event.time), inTime = [...events].sort((a, b) => a.time - b.time);
  const traces = density(sized, time, magnitude, iso);
  for (const [name, matched, color] of [["Added by matching", true, COLOURS.matched], ["Detected", false, COLOURS.detected]]) {
    traces.push({ ...points(largest(sized).filter((event) => isMatched(event) === matched), when, magnitude, { size: 5, color }), name });
  }
  for (const [name, own, color, dash] of [["All so far", inTime, COLOURS.ink], ["Detected so far", inTime.filter((event) => !isMatched(event)), COLOURS.detected, "dot"]]) {
    let sum = 0;
    const steps = own.map((event) => [event, (sum += event.weight)]).filter((_, i) => i % Math.ceil(own.length / 500) === 0 || i === own.length - 1);
    traces.push({
      type: "scatter", mode: steps.length > 1 ? "lines" : "markers", name, yaxis: "y2", hoverinfo: "x+y",
      x: steps.map(([event]) => when(event)), y: steps.map(([, sofar]) => sofar), line: { color, dash, shape: "hv", width: 1.5 },
    });
  }
  const [first, last] = extent(events.map(time)), spare = (last - first) / 40 || 3600;
  const [least, most] = extent(sized.map(magnitude));
  return draw(id, traces, {
    height: 340, xaxis: { type: "date", anchor: "y2", automargin: true, title: { text: "Time (UTC)", standoff: 6 }, range: events.length ? [range?.[0] ?? first - spare, range?.[1] ?? last + spare].map(iso) : undefined },
    yaxis: { domain: [0.38, 1], zeroline: false, fixedrange: true, title: { text: MAGNITUDE }, ...(sized.length && { range: [least - 0.4, most + 0.4] }) },
    yaxis2: { domain: [0, 0.32], range: [0, 1.08 * total(events)], fixedrange: true, title: { text: "Events" }, ...(total(events) < 5 && { dtick: 1 }) },
  }, { empty: events.length ? "" : "No event is selected.", listeners: { plotly_click: openClicked, ...listeners }, options: listeners && { doubleClick: false } })
    .then(() => ring(id, time, magnitude));
}

function drawTimeline() {
  const setSpan = (ends) => {
    ["start", "end"].forEach((id, side) => { byId(id).value = ends[side] ?? ""; });
    return refresh();
  };
  byId("timeline-note").textContent = `${tooMany(state.events)}Dragging selects a span of time, and a double click clears it.`;
  return drawHistory("timeline", state.events, state.filter.ranges.time, {
    plotly_relayout: (change) => "xaxis.range[0]" in change && setSpan(byId("timeline").layout.xaxis.range.map((text) => text.slice(0, 19))),
    plotly_doubleclick: () => setSpan([]),
  });
}

function drawSizes() {
  const width = DATA.summary.bin_width || 0.1, bins = new Map(), law = DATA.summary.gutenberg_richter;
  for (const { magnitude, weight } of state.events) {
    const bin = Math.round(Math.round(magnitude * 100) / 100 / width + 1e-9);
    if (known(bin)) bins.set(bin, (bins.get(bin) || 0) + weight);
  }
  let sum = 0;
  const x = [...bins.keys()].map((bin) => Number((bin * width).toFixed(4))), dots = { type: "scatter", mode: "markers", x };
  const traces = [
    { ...dots, name: "At or above", y: [...bins.values()].map((n) => (sum += n)), marker: { color: COLOURS.detected } },
    { ...dots, name: "In the bin", y: [...bins.values()], marker: { color: COLOURS.plain, symbol: "square", size: 5 } },
  ];
  if (law && !law.unstable) {
    const ends = [law.mc, Math.min(law.a / law.b, DATA.magnitudes[1])], line = { type: "scatter", mode: "lines", hoverinfo: "name" };
    traces.push(
      { ...line, name: `b = ${law.b.toFixed(2)} ± ${law.b_error.toFixed(2)}`, x: ends, y: ends.map((m) => 10 ** (law.a - law.b * m)), line: { color: COLOURS.mark } },
      { ...line, name: `Mc = ${law.mc.toFixed(1)}`, x: [law.mc, law.mc], y: [1, DATA.count], line: { color: COLOURS.mark, dash: "dot" } },
    );
  }
  return draw("sizes", traces, {
    height: 380, xaxis: { zeroline: false, title: { text: MAGNITUDE } }, yaxis: { type: "log", dtick: 1, title: { text: "Events" } },
  }, { empty: bins.size ? "" : "No selected event has a magnitude." });
}

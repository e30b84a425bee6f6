// Events as points. Only the largest are drawn singly, over the density of all.
const DENSITY_BINS = 100;
const isMatched = (event) => event.detector === "matched_filter";
const isPlaced = (event) => known(event.latitude + event.depth_km);
const caption = (event) => `${clock(event.time)}<br>M ${cell(event, "magnitude") || "unknown"}`
  + (known(event.depth_km) ? `, ${event.depth_km.toFixed(1)} km deep` : "");
// Over a density, half as many points say as much, and are drawn sooner.
const largest = (events) => (total(events) > DATA.singly ? events.slice(0, DATA.singly / 2) : events);
const tooMany = (events) => (total(events) > DATA.singly
  ? `The ${count(largest(events).length)} largest events are drawn over the density of all. Zoom in to see more. ` : "");
const openClicked = ({ points }) => points[0].customdata && showEvent(points[0].customdata);

function points(events, x, y, marker) {
  return { type: "scatter", mode: "markers", x: events.map(x), y: events.map(y), customdata: column(events, "event_id"), text: events.map(caption), hoverinfo: "text", marker };
}

function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values.filter(known)).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

// Size gives the magnitude and colour the depth, on one scale in every view of the selection.
function markers(events, colorbar) {
  const all = largest(state.events), [small, large] = quantiles(column(all, "magnitude"), 0.05, 0.9);
  const [top, bottom] = quantiles(column(all, "depth_km"), 0.02, 0.98), spare = top === bottom ? 1 : 0;
  return {
    size: events.map(({ magnitude }) => 4 + 4 * Math.min(Math.max((magnitude - small) / Math.max(large - small, 1.5) || 0, 0), 4)),
    color: column(events, "depth_km"), cmin: top - spare, cmax: bottom + spare, colorscale: "Viridis", reversescale: true,
    opacity: 0.9, line: { color: "#222", width: 0.4 }, showscale: Boolean(colorbar && events.length),
    colorbar: { title: { text: "Depth (km)", side: "right" }, thickness: 10, len: 0.6, y: 0, yanchor: "bottom" },
  };
}

function density(events, x, y, label = (value) => value) {
  if (total(events) <= DATA.singly) return [];
  const [across, up] = [x, y].map((value) => {
    const [low, high] = extent(events.map(value)), width = (high - low) / DENSITY_BINS || 1;
    const bin = (event) => Math.min(Math.floor((value(event) - low) / width), DENSITY_BINS - 1);
    return { bin, centres: Array.from({ length: DENSITY_BINS }, (_, i) => low + (i + 0.5) * width) };
  });
  const counts = up.centres.map(() => across.centres.map(() => 0));
  for (const event of events) counts[up.bin(event)][across.bin(event)] += event.weight;
  return [{
    type: "heatmap", x: across.centres.map(label), y: up.centres, z: counts.map((line) => line.map((n) => (n ? Math.log(n) : null))),
    colorscale: [[0, "#e4e7ea"], [1, "#4a535e"]], showscale: false, hoverinfo: "skip",
  }];
}

// A ring about the open event. It lies over the plot, so that it moves without a redraw of the points.
const RINGS = {};
function ring(id, x, y) {
  if (!RINGS[id]) byId(id).on("plotly_afterplot", moveRings);
  RINGS[id] = { x, y, mark: RINGS[id]?.mark ?? byId(id).appendChild(element("div", "", { className: "ring" })) };
  moveRings();
}

function moveRings() {
  for (const [id, { x, y, mark }] of Object.entries(RINGS)) {
    const plot = byId(id), frame = plot.querySelector(".nsewdrag"), event = state.shown?.event;
    const share = (value, { range, type }) => {
      const [low, high] = range.map((end) => (type === "date" ? parseTime(end) : end));
      return (value(event) - low) / (high - low);
    };
    const shares = event && frame && plot.data.length ? [share(x, plot.layout.xaxis), share(y, plot.layout.yaxis)] : [NaN];
    if ((mark.hidden = !shares.every((value) => value >= 0 && value <= 1))) continue;
    const [left, top, width, height] = ["x", "y", "width", "height"].map((name) => Number(frame.getAttribute(name)));
    Object.assign(mark.style, { left: `${left + shares[0] * width}px`, top: `${top + (1 - shares[1]) * height}px` });
  }
}

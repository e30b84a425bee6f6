// The views of depth: a section along a line on the map, and the selection in three dimensions.
function setLine({ x0, y0, x1, y1 }) {
  const from = { longitude: x0, latitude: y0 }, to = { longitude: x1, latitude: y1 };
  const [dx, dy] = [eastKm, northKm].map((km) => km(to) - km(from)), length = Math.hypot(dx, dy);
  if (!length) return;
  state.line = { from, to, length, dx: dx / length, dy: dy / length };
  byId("width").value = round125(length / 3);
  byId("swath").hidden = false;
}

const halfWidthKm = () => (byId("width").valueAsNumber || 0) / 2;

function swathCorners() {
  const { from, to, dx, dy } = state.line, reach = halfWidthKm() / KM_A_DEGREE;
  return [[from, 1], [to, 1], [to, -1], [from, -1], [from, 1]]
    .map(([end, side]) => ({ longitude: end.longitude - side * reach * dy / SQUEEZE, latitude: end.latitude + side * reach * dx }));
}

function lineOnMap() {
  if (!state.line) return [];
  const trace = (places, more) => ({ type: "scatter", mode: "lines", x: places.map(east), y: places.map(north), hoverinfo: "skip", ...more });
  return [
    trace(swathCorners(), { line: { color: COLOURS.mark, width: 1, dash: "dot" } }),
    trace([state.line.from, state.line.to], { mode: "lines+text", text: ["A", "A′"], textposition: "top center", textfont: { size: 13, color: COLOURS.mark }, line: { color: COLOURS.mark, width: 1.5 } }),
  ];
}

async function drawProfile() {
  const { line } = state;
  let events = state.events, along = eastKm, within = () => true;
  if (line) {
    const offset = (place) => [eastKm, northKm].map((km) => km(place) - km(line.from));
    along = (place) => offset(place)[0] * line.dx + offset(place)[1] * line.dy;
    within = (place) => along(place) >= 0 && along(place) <= line.length && Math.abs(offset(place)[1] * line.dx - offset(place)[0] * line.dy) <= halfWidthKm();
    const box = { longitude: extent(swathCorners().map(east)), latitude: extent(swathCorners().map(north)) };
    if (total(events) > events.length) events = await source.select(narrowed(state.filter, box), false);
  }
  events = events.filter((event) => isPlaced(event) && within(event));
  const shown = largest(events), depth = (place) => place.depth_km, [first, last] = line ? [0, line.length] : extent(events.map(along));
  const stations = STATIONS.filter((station) => within(station) && along(station) >= first && along(station) <= last);
  const seen = (event) => (within(event) && along(event) >= first && along(event) <= last ? along(event) : NaN);
  const ends = { type: "scatter", mode: "text", x: [first, last], y: [0, 0], text: line ? ["A", "A′"] : ["", ""], hoverinfo: "skip", textfont: { size: 13, color: COLOURS.mark } };
  const traces = [
    ...density(events, along, depth), ends, points(shown, along, depth, markers(shown)),
    { type: "scatter", mode: "markers", x: stations.map(along), y: stations.map(depth), text: stations.map(({ id }) => inert(id)), hoverinfo: "text", marker: STATION_MARKER },
  ];
  const [top, bottom] = extent([0, ...events.map(depth), ...stations.map(depth)]), spare = Math.max(last - first, bottom - top) / 25 || 1;
  const about = total(events) > events.length ? "About " : "", frame = { zeroline: false, showline: true, mirror: true, linecolor: "#8b95a1" };
  byId("profile-note").textContent = line
    ? `${about}${counted(total(events), "event")} within ${halfWidthKm()} km of the line, with no vertical exaggeration.`
    : "The selection from west to east, with no vertical exaggeration. Choose Draw a section, and drag across the map, for any other line.";
  return draw("profile", traces, {
    height: 250, margin: { ...MAP_MARGIN, b: 40 }, showlegend: false,
    xaxis: { ...frame, range: [first - spare, last + spare], title: { text: line ? "Distance from A (km)" : "East of the region's centre (km)" } },
    yaxis: { ...frame, range: [bottom + spare, top - spare], scaleanchor: "x", constraintoward: "top", title: { text: "Depth (km)" } },
  }, { empty: events.length ? "" : "There is no located event here.", listeners: { plotly_click: openClicked } }).then(() => ring("profile", seen, depth));
}

TABS.space = () => {
  const placed = state.events.filter(isPlaced), shown = placed.slice(0, 5 * DATA.singly), marker = markers(shown, true);
  const cloud = {
    ...points(shown, eastKm, northKm, { ...marker, size: marker.size.map((size) => 0.9 * size), opacity: 1, line: { width: 0 } }),
    type: "scatter3d", z: column(shown, "depth_km"),
  };
  const spans = [cloud.x, cloud.y, cloud.z].map(extent), longest = Math.max(...spans.map(([low, high]) => high - low)) || 1;
  const ranges = spans.map(([low, high]) => [low - longest / 10, high + longest / 10]), sides = ranges.map(([low, high]) => (high - low) / longest);
  const axis = (text, range) => ({ title: { text }, range, showspikes: false, zeroline: false });
  const hasWebGl = document.createElement("canvas").getContext("webgl");
  byId("space-note").textContent = `${shown.length < total(placed) ? `${count(shown.length)} of the larger events are drawn. ` : ""}Drag to turn, and scroll to zoom. The three scales are equal.`;
  return draw("space", [cloud], {
    height: Math.max(420, innerHeight - 220), margin: { l: 0, r: 70, t: 0, b: 0 }, uirevision: "kept",
    scene: {
      aspectmode: "manual", aspectratio: { x: sides[0], y: sides[1], z: sides[2] }, camera: { eye: { x: 0.9, y: -2.1, z: 0.8 } },
      xaxis: axis("East (km)", ranges[0]), yaxis: axis("North (km)", ranges[1]), zaxis: axis("Depth (km)", ranges[2].reverse()),
    },
  }, { empty: hasWebGl ? (shown.length ? "" : "No located event is selected.") : "This view needs WebGL, which this browser does not offer.", listeners: { plotly_click: openClicked } });
};

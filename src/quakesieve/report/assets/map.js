// The map, in degrees, at one scale in both directions.
const KM_A_DEGREE = 111.195, SQUEEZE = Math.cos(DATA.centre[0] * Math.PI / 180);
const MAP_MARGIN = { l: 60, r: 70, t: 6, b: 24 };
const OUTLINES = { coast: ["#5b8db8", "solid"], countries: ["#666", "dash"], states: ["#aaa", "dot"] };
// In two dimensions, this many standard deviations hold 68%.
const ELLIPSE_SIGMAS = Math.sqrt(-2 * Math.log(1 - 0.6827)), MOST_ELLIPSES = 500;
const STATIONS = DATA.stations.station_id.map((id, at) => ({ id, latitude: DATA.stations.latitude[at], longitude: DATA.stations.longitude[at], depth_km: DATA.stations.depth_km[at] }));
const STATION_MARKER = { symbol: "triangle-up", size: 9, color: "#39424e", line: { color: "#fff", width: 0.5 } };
const east = (place) => nearLongitude(place.longitude), north = (place) => place.latitude;
const eastKm = (place) => (east(place) - DATA.centre[1]) * SQUEEZE * KM_A_DEGREE, northKm = (place) => (place.latitude - DATA.centre[0]) * KM_A_DEGREE;
let dragMode = "zoom";

// The largest of 1, 2 and 5 times a power of ten that is no larger than the value.
function round125(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number(([5, 2, 1].find((step) => step * power <= value) * power).toPrecision(1));
}

function degrees(value, letters, decimals) {
  const size = Math.abs(nearLongitude(value, 0)).toFixed(decimals);
  return `${size}°${Number(size) % 180 ? letters[nearLongitude(value, 0) < 0 ? 1 : 0] : ""}`;
}

function degreeAxis([low, high], letters) {
  const step = round125((high - low) / 3.5), first = Math.floor((2 * low - high) / step);
  const tickvals = Array.from({ length: Math.ceil(3 * (high - low) / step) + 1 }, (_, i) => (first + i) * step);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return {
    range: [low, high], tickvals, ticktext: tickvals.map((value) => degrees(value, letters, decimals)), tickangle: 0,
    zeroline: false, showline: true, mirror: true, linecolor: "#8b95a1", ticks: "outside", ticklen: 3, showgrid: !DATA.tiles,
  };
}

// The ranges that hold the area, or all places, and fill the plot.
function mapView(places, pixels) {
  const spans = state.area ? [state.area.longitude, state.area.latitude] : [east, north].map((value) => extent(places.map(value)));
  const scale = Math.max((spans[0][1] - spans[0][0]) * SQUEEZE / pixels[0], (spans[1][1] - spans[1][0]) / pixels[1]) * (state.area ? 1 : 1.16) || 1e-4;
  return spans.map(([low, high], axis) => [-1, 1].map((side) => (low + high + side * scale * pixels[axis] / (axis ? 1 : SQUEEZE)) / 2));
}

// A relocated event has only a radius. A located one has its covariance.
function ellipses(events) {
  const trace = { type: "scatter", mode: "lines", x: [], y: [], hoverinfo: "skip", line: { color: "rgba(60,70,85,0.45)", width: 0.7 } };
  for (const event of events) {
    const round = !known(event.cov_ee_km2), radius = event.horizontal_error_km / ELLIPSE_SIGMAS;
    const a = round ? radius : Math.sqrt(event.cov_ee_km2), b = round ? 0 : event.cov_en_km2 / a;
    const c = round ? radius : Math.sqrt(Math.max(event.cov_nn_km2 - b * b, 0));
    for (let step = 0; step <= 32 && known(a + b + c); step++) {
      const [u, v] = [Math.cos, Math.sin].map((wave) => wave(step * Math.PI / 16) * ELLIPSE_SIGMAS / KM_A_DEGREE);
      trace.x.push(east(event) + a * u / SQUEEZE);
      trace.y.push(north(event) + b * u + c * v);
    }
    trace.x.push(null);
    trace.y.push(null);
  }
  return trace;
}

// Tiles are in Mercator's projection. Each is stretched between its own parallels.
function tiles([[west, eastern], [south, northern]], width) {
  if (!DATA.tiles) return [];
  const zoom = Math.min(Math.max(Math.round(Math.log2(360 / (eastern - west) * width / 256)), 0), 17), side = 2 ** zoom, images = [];
  const rowOf = (latitude) => Math.min(Math.max(Math.floor(side * (1 - Math.asinh(Math.tan(latitude * Math.PI / 180)) / Math.PI) / 2), 0), side - 1);
  const parallel = (row) => Math.atan(Math.sinh(Math.PI * (1 - 2 * row / side))) * 180 / Math.PI;
  for (let x = Math.floor((west + 180) / 360 * side); x < (eastern + 180) / 360 * side; x++) {
    for (let y = rowOf(northern); y <= rowOf(south); y++) {
      images.push({
        source: DATA.tiles.replace("{z}", zoom).replace("{x}", (x + side) % side).replace("{y}", y), xref: "x", yref: "y", layer: "below",
        x: x / side * 360 - 180, y: parallel(y), sizex: 360 / side, sizey: parallel(y) - parallel(y + 1), sizing: "stretch", opacity: 0.7,
      });
    }
  }
  return images;
}

function drawMap() {
  const placed = state.events.filter(isPlaced), shown = largest(placed), { l, r, t, b } = MAP_MARGIN;
  const height = Math.max(340, Math.round(0.5 * innerHeight)), pixels = [byId("map").clientWidth - l - r, height - t - b];
  const view = mapView([...placed, ...STATIONS], pixels), widthKm = (view[0][1] - view[0][0]) * SQUEEZE * KM_A_DEGREE, barKm = round125(widthKm / 5);
  const named = STATIONS.filter((station) => [east, north].every((value, axis) => value(station) > view[axis][0] && value(station) < view[axis][1]));
  const stations = { type: "scatter", x: STATIONS.map(east), y: STATIONS.map(north), hovertext: STATIONS.map(({ id }) => inert(id)), hoverinfo: "text" };
  const traces = [
    ...density(placed, east, north),
    ...Object.entries(DATA.outlines).map(([kind, [x, y]]) => ({ type: "scatter", mode: "lines", x, y, hoverinfo: "skip", line: { color: OUTLINES[kind][0], dash: OUTLINES[kind][1], width: 1 } })),
    ...(byId("ellipses").checked ? [ellipses(shown.slice(0, MOST_ELLIPSES))] : []),
    points(shown, east, north, markers(shown, true)),
    { ...stations, mode: "markers+text", text: apart(named, view, pixels), textposition: "top center", textfont: { size: 9, color: "#566170" }, marker: STATION_MARKER },
    ...lineOnMap(),
  ];
  const unplaced = total(state.events) - total(placed), paper = { xref: "paper", yref: "paper" }, bar = barKm / widthKm;
  byId("map-note").textContent = tooMany(placed) + (unplaced ? `${counted(unplaced, "event")} could not be located. ` : "")
    + (byId("ellipses").checked && shown.length > MOST_ELLIPSES ? `The ${MOST_ELLIPSES} largest have ellipses. ` : "")
    + `Zooming selects the events in view, and a double click zooms out.${DATA.tiles ? ` Tiles are from ${new URL(DATA.tiles).host}.` : ""}`;
  for (const button of byId("modes").children) button.ariaPressed = button.dataset.mode === dragMode;
  return draw("map", traces, {
    height, margin: MAP_MARGIN, showlegend: false, dragmode: dragMode, newshape: { line: { color: COLOURS.mark, width: 2 } }, images: tiles(view, pixels[0]),
    xaxis: degreeAxis(view[0], "EW"), yaxis: { ...degreeAxis(view[1], "NS"), scaleanchor: "x", scaleratio: 1 / SQUEEZE },
    shapes: [{ ...paper, type: "line", x0: 0.03, x1: 0.03 + bar, y0: 0.03, y1: 0.03, line: { color: "#000", width: 3 } }],
    annotations: [{ ...paper, text: `${barKm} km`, x: 0.03 + bar / 2, y: 0.035, xanchor: "center", yanchor: "bottom", showarrow: false }],
  }, { listeners: { plotly_click: openClicked, plotly_relayout: mapChanged, plotly_doubleclick: showWholeMap }, options: { doubleClick: false } })
    .then(() => ring("map", east, north));
}

// Each station's name, or none where it would run into another's.
function apart(named, view, pixels) {
  const taken = [], at = (station) => [east, north].map((value, axis) => value(station) / (view[axis][1] - view[axis][0]) * pixels[axis]);
  return STATIONS.map((station) => {
    const [x, y] = at(station), free = named.includes(station) && taken.every(([u, v]) => Math.abs(u - x) > 48 || Math.abs(v - y) > 20);
    return free && taken.push([x, y]) ? inert(station.id) : "";
  });
}

function mapChanged(change) {
  if (change.shapes) {
    dragMode = "zoom";
    setLine(change.shapes.at(-1));
    return TABS.map();
  }
  if (!Object.keys(change).some((key) => key.includes("axis.range"))) return undefined;
  state.area = { longitude: [...byId("map").layout.xaxis.range], latitude: [...byId("map").layout.yaxis.range] };
  return refresh();
}

function showWholeMap() {
  state.area = null;
  return refresh();
}

function wireMap() {
  on("modes", "click", ({ target }) => { dragMode = target.dataset.mode ?? dragMode; return drawMap(); });
  on("whole", "click", showWholeMap);
  on("ellipses", "change", refresh);
  on("width", "change", TABS.map);
}

TABS.map = () => Promise.all([drawMap(), drawProfile(), drawTimeline()]);

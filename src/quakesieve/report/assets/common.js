// The page's data and state, and helpers for text and plots.
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = { detected: "#1f4e79", matched: "#e08a1e", mark: "#b2182b", plain: "#8b95a1", ink: "#1c2430", P: "#b2182b", S: "#2166ac" };
const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, i1: Int8Array };
const DECIMALS = { latitude: 6, longitude: 6, depth_km: 4, magnitude: 2, magnitude_error: 2 };
const MAGNITUDE = DATA.summary.magnitude_type ? `Magnitude (${inert(DATA.summary.magnitude_type)})` : "Magnitude";
// The selected events come largest first, and each has a weight: the number of events that it stands for.
const state = { filter: null, events: [], shown: null, area: null, line: null, tab: "map" };
// Each tab's function that draws it.
const TABS = {};

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();
const clock = (seconds, decimals = 0) => iso(seconds).slice(0, decimals ? 20 + decimals : 19).replace("T", " ");
const known = Number.isFinite;
const column = (rows, name) => rows.map((row) => row[name]);
const total = (rows) => rows.reduce((sum, row) => sum + row.weight, 0);
const extent = (values) => values.reduce(([low, high], value) => [value < low ? value : low, value > high ? value : high], [Infinity, -Infinity]);
// The same meridian, counted so that it lies within 180° of the centre.
const nearLongitude = (longitude, centre = DATA.centre[1]) => longitude - 360 * Math.round((longitude - centre) / 360);

// Plotly reads its labels as a subset of HTML.
function inert(text) {
  return String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function decode({ kind, bytes }) {
  const text = atob(bytes), raw = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
  return new ARRAYS[kind](raw.buffer);
}

function decodeRows(table) {
  const columns = Object.entries(table).map(([name, encoded]) => [name, decode(encoded), encoded.labels]);
  return Array.from(columns[0][1], (_, at) => {
    const row = {};
    for (const [name, values, labels] of columns) row[name] = labels ? labels[values[at]] : values[at];
    return row;
  });
}

function cell(row, name) {
  const value = row[name] ?? NaN;
  if (typeof value === "string") return value;
  if (!known(value)) return "";
  if (name === "time") return iso(value);
  if (name in DECIMALS) return value.toFixed(DECIMALS[name]);
  const rounded = Number(value.toPrecision(4));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function describe(id, pairs) {
  byId(id).replaceChildren(...pairs.map(([name, value]) => {
    const row = element("div", "");
    row.append(element("dt", name), element("dd", value));
    return row;
  }));
}

function say(text, failed = false) {
  Object.assign(byId("status"), { textContent: text, className: failed ? "failed" : "" });
}

// What the user asks for is done in order, so that a key always acts on the event that the key before it opened.
let queue = Promise.resolve(), waiting = 0;
function inTurn(action) {
  document.body.dataset.busy = ++waiting;
  queue = queue.then(action).catch((error) => say(error.message, true)).then(() => { document.body.dataset.busy = --waiting; });
  return queue;
}
const on = (id, name, action) => byId(id).addEventListener(name, (event) => inTurn(() => action(event)));

// The listed buttons are the whole toolbar, which stands in the right margin. Nothing offers to send data away.
async function draw(target, traces, layout, { empty, listeners = {}, options } = {}) {
  const base = {
    height: 320, margin: { l: 60, r: 34, t: 28, b: 44 }, hovermode: "closest", modebar: { orientation: "v" },
    font: { family: "system-ui, sans-serif", size: 11 }, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const hidden = { visible: false };
  const blank = { height: 100, xaxis: hidden, yaxis: hidden, annotations: [{ text: empty, showarrow: false }] };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, showTips: false, modeBarButtons: [["toImage"]], ...options };
  const plot = typeof target === "string" ? byId(target) : target, whole = { ...base, ...(empty ? blank : layout) };
  plot.style.height = `${whole.height}px`;
  await Plotly.react(plot, empty ? [] : traces, whole, config);
  for (const [name, listener] of Object.entries(listeners)) {
    plot.removeAllListeners(name);
    plot.on(name, (detail) => inTurn(() => listener(detail)));
  }
}

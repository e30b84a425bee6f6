// The events, in order of time: their columns, the filters, and the download.
const EVENTS = Object.fromEntries(Object.entries(DATA.columns).map(([name, column]) => [name, decode(column)]));
const ALL = Array.from({ length: DATA.count }, (_, row) => row);
const size = (row) => (Number.isNaN(EVENTS.magnitude[row]) ? -99 : EVENTS.magnitude[row]);
const LARGEST_FIRST = [...ALL].sort((a, b) => size(b) - size(a));
const FOUND_BY = DATA.columns.detector.labels.map((label) => label.split("+"));
const MATCHED_CODE = DATA.columns.detector.labels.indexOf("matched_filter");
const isMatched = (row) => EVENTS.detector[row] === MATCHED_CODE;
const MAGNITUDE = DATA.summary.magnitude_type ? `Magnitude (${inert(DATA.summary.magnitude_type)})` : "Magnitude";
const DECIMALS = { latitude: 6, longitude: 6, depth_km: 4, magnitude: 2, magnitude_error: 2 };

function cell(name, row) {
  const { labels } = DATA.columns[name], value = EVENTS[name][row];
  if (labels) return labels[value];
  if (Number.isNaN(value)) return "";
  if (name === "time") return iso(value);
  if (name in DECIMALS) return value.toFixed(DECIMALS[name]);
  const rounded = Number(value.toPrecision(4));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

// A limit that is set leaves out events whose magnitude, false rate or probability is unknown.
function select() {
  const detector = byId("detector").value;
  const named = FOUND_BY.map((names) => !detector || names.includes(detector));
  const [start, end] = ["start", "end"].map((id) => Date.parse(`${byId(id).value}Z`) / 1000);
  const [least, most, rate, sure] = ["least", "most", "rate", "probability"].map((id) => byId(id).valueAsNumber);
  const within = (value, low, high) => (Number.isNaN(low) || value >= low) && (Number.isNaN(high) || value <= high);
  const kept = new Uint8Array(DATA.count);
  for (const row of ALL) {
    kept[row] = named[EVENTS.detector[row]] && within(EVENTS.time[row], start, end)
      && within(Math.round(EVENTS.magnitude[row] * 100) / 100, least, most)
      && within(EVENTS.false_alarms_per_day[row], NaN, rate)
      && within(Number(EVENTS.probability?.[row].toPrecision(4)), sure, NaN);
  }
  return { inTime: ALL.filter((row) => kept[row]), bySize: LARGEST_FIRST.filter((row) => kept[row]) };
}

function download(rows) {
  const field = (name, row) => {
    const text = cell(name, row);
    if (!DATA.columns[name].labels) return text;
    const safe = /^(\s*[=+\-@]|\t)/.test(text) ? `'${text}` : text;
    return /[",\r\n]/.test(safe) ? `"${safe.replace(/"/g, '""')}"` : safe;
  };
  const lines = [DATA.names.join(","), ...rows.map((row) => DATA.names.map((name) => field(name, row)).join(","))];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
  link.download = "selection.csv";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

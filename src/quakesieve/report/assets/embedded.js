// The report's source of events: those that its own file holds, which of a large catalog are a weighted sample.
const EVENTS = decodeRows(DATA.events);
const EVENT_WITH_ID = new Map(EVENTS.map((event) => [event.event_id, event]));
// A limit is compared with the value as it is shown.
const AS_SHOWN = { longitude: nearLongitude, magnitude: (value) => Number(value.toFixed(2)), probability: (value) => Number(value.toFixed(4)) };

function passes(event, { ranges, detector, family }) {
  return (!detector || event.detector.split("+").includes(detector)) && (!family || event.template_id === family)
    && Object.entries(ranges).every(([name, [low, high]]) => {
      const value = AS_SHOWN[name] ? AS_SHOWN[name](event[name] ?? NaN) : event[name];
      return value >= (low ?? -Infinity) && value <= (high ?? Infinity);
    });
}

// Unknown values come last, and equal ones in order of time.
function inOrder(events, name, descending) {
  const unknown = (event) => (cell(event, name) ? 0 : 1), sign = descending ? -1 : 1;
  return events.map((event) => [unknown(event), event[name], event])
    .sort(([u, a, first], [v, b, second]) => u - v || sign * ((a > b) - (a < b)) || first.time - second.time).map(([, , event]) => event);
}

function saveCsv(events) {
  const names = Object.keys(DATA.events).filter((name) => name !== "weight");
  const field = (event, name) => {
    const text = cell(event, name), safe = DATA.events[name].labels && /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text;
    return /[",\r\n]/.test(safe) ? `"${safe.replace(/"/g, '""')}"` : safe;
  };
  const lines = [names.join(","), ...events.map((event) => names.map((name) => field(event, name)).join(","))];
  const link = element("a", "", { href: URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" })), download: "selection.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const source = {
  prepare() {
    if (EVENTS.length < DATA.count) {
      caution(`This file holds the ${count(DATA.singly)} largest events and a sample of the rest, ${count(EVENTS.length)} in all. Counts and densities are scaled to the whole catalog, which quakesieve view shows.`);
    }
  },
  select: (filter) => EVENTS.filter((event) => passes(event, filter)),
  estimates: (events) => events.length < EVENTS.length && total(events) > events.length,
  page(filter, sort, descending, after) {
    const events = inOrder(source.select(filter), sort, descending), first = events.findIndex((event) => event.event_id === after) + 1;
    return events.slice(first, first + PAGE_ROWS);
  },
  event: (id) => ({
    event: EVENT_WITH_ID.get(id), missing: "This file does not hold this event's waveforms. quakesieve view shows them.",
    ...(Object.hasOwn(DATA.details, id) && DATA.details[id]),
  }),
  opened() {
    byId("section-note").textContent = state.shown ? `For more stations, run: quakesieve plot DIR ${state.shown.event.event_id}` : "";
  },
  prefetch() {},
  checks: () => DATA.checks,
  download() {
    if (total(state.events) > state.events.length) throw new Error("This file holds only a sample of these events. Use catalog.csv or quakesieve view.");
    saveCsv(inOrder(state.events, "time", false));
  },
};

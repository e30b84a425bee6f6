// The filters, as the source of events takes them. Zooming the map or the time plot filters too.
function parseTime(text) {
  if (!text.trim()) return NaN;
  const [, ...parts] = /^(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T](\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?)?)?)?$/.exec(text.trim()) ?? [];
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = parts, date = new Date(Date.UTC(year, month - 1, day, hour, minute));
  if (date.getUTCMonth() !== month - 1 || date.getUTCHours() !== Number(hour)) throw new Error(`“${text}” is no time. Write it as 2019-07-04 17:33, or leave out the end.`);
  return date / 1000 + Number(second);
}

function readFilter() {
  const ranges = { ...state.area };
  for (const input of byId("filters").querySelectorAll("[data-least], [data-most]")) {
    const value = input.type === "number" ? input.valueAsNumber : parseTime(input.value);
    if (known(value)) (ranges[input.dataset.least ?? input.dataset.most] ??= [null, null])[input.dataset.least ? 0 : 1] = value;
  }
  return { ranges, detector: byId("detector").value, family: byId("family").value.trim(), review: byId("review").value };
}

// The same filter, within further ranges.
function narrowed(filter, limits) {
  const ranges = { ...filter.ranges };
  for (const [name, [low, high]] of Object.entries(limits)) {
    ranges[name] = [Math.max(low, ranges[name]?.[0] ?? low), Math.min(high, ranges[name]?.[1] ?? high)];
  }
  return { ...filter, ranges };
}

async function refresh() {
  say("");
  state.filter = readFilter();
  state.events = await source.select(state.filter, byId("ellipses").checked);
  listAnew();
  await TABS[state.tab]();
  const where = state.area ? ", within the map's view" : "", about = source.estimates(state.events) ? "About " : "";
  byId("selected").textContent = `${about}${count(total(state.events))} of ${count(DATA.count)} selected${where}`;
}

function wireFilters() {
  for (const name of DATA.detectors) byId("detector").add(new Option(name.replace("_", " "), name));
  on("filters", "change", refresh);
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  // The fields are cleared only after this event.
  byId("filters").addEventListener("reset", () => inTurn(async () => {
    await new Promise(setTimeout);
    state.area = null;
    await refresh();
  }));
  on("download", "click", () => source.download(state.filter, "csv"));
}

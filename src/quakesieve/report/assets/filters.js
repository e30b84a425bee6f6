// The filters, as the source of events takes them. Zooming the map or the time plot filters too.
function readFilter() {
  const ranges = { ...state.area };
  for (const input of byId("filters").querySelectorAll("[data-least], [data-most]")) {
    const value = input.type === "number" ? input.valueAsNumber : Date.parse(`${input.value}Z`) / 1000;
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
  state.filter = readFilter();
  [state.events] = await Promise.all([source.select(state.filter, byId("ellipses").checked), listEvents()]);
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

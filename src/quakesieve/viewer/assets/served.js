// The viewer's source of events: the server that sent this page.
let prefetched = {}, checked;

async function ask(name, question = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question) };
  const response = await fetch(name, request).catch(() => {
    throw new Error("The viewer does not answer, so this step was not done. Start it again with quakesieve view.");
  });
  if (!response.ok) throw new Error(response.status < 500 ? await response.text() : "The viewer failed. The terminal in which it runs says why.");
  if (response.headers.get("Catalog-Version") !== DATA.version) {
    DATA.version = response.headers.get("Catalog-Version");
    caution("A run has changed the catalog. Load the page again to see all of it.");
  }
  return response.json();
}

// How the user wants waveforms to be read.
function reading() {
  const band = ["low", "high"].map((id) => byId(id).valueAsNumber);
  return { stations: byId("stations").valueAsNumber || 8, band: band.every((hz, side) => hz === DATA.band[side]) || !band.every(known) ? null : band };
}

const withEvent = (answer) => ({ ...answer, event: decodeRows(answer.event)[0], missing: "The archive holds no data at this time. If it has moved, run the project once." });

function readAgain() {
  prefetched = {};
  return state.shown?.reopen();
}

const source = {
  prepare() {
    document.body.classList.add("served");
    const ownBand = () => { [byId("low").value, byId("high").value] = DATA.band; };
    ownBand();
    on("own-band", "click", () => { ownBand(); return readAgain(); });
    for (const id of ["low", "high", "stations"]) on(id, "change", readAgain);
    on("quakeml", "click", () => source.download(state.filter, "xml"));
    for (const wire of [wireReview, wireFamily, wireSignals]) wire();
  },
  select: async (filter, ellipses) => decodeRows(await ask("select", { filter, ellipses })),
  estimates: () => false,
  page: async (filter, sort, descending, after) => decodeRows(await ask("page", { filter, sort, descending, after })),
  async event(id) {
    const ready = prefetched.id === id && await prefetched.answer;
    prefetched = {};
    return withEvent(ready || await ask("event", { id, ...reading() }));
  },
  opened() {
    byId("section-note").textContent = reading().band ? "A template is drawn only in the band of the search." : "";
    offerDecisions();
  },
  prefetch(id) {
    prefetched = { id, answer: ask("event", { id, ...reading() }).catch(() => null) };
  },
  checks: async () => (checked ??= await ask("checks")),
  download(filter, suffix) {
    if (suffix === "xml" && total(state.events) > DATA.mostQuakeml) throw new Error(`Select at most ${count(DATA.mostQuakeml)} events for one QuakeML file.`);
    element("a", "", { href: `selection.${suffix}?filter=${encodeURIComponent(JSON.stringify(filter))}`, download: `selection.${suffix}` }).click();
  },
};

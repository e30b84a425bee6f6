// The selected events as a sortable table. Its order is also that in which the user steps through them.
const PAGE_ROWS = 100;
const listing = { sort: "probability", descending: false, rows: [], ended: false, cursor: -1 };
const fixed = (name, decimals) => (row) => (known(row[name]) ? row[name].toFixed(decimals) : "");
const TIME_COLUMN = ["time", "Time (UTC)", (row) => (known(row.time) ? clock(row.time, 1) : "")];
// Each column's name, heading, text and class.
const COLUMNS = [
  TIME_COLUMN,
  ["review", "Review"],
  ["probability", "Prob.", fixed("probability", 3), "number"],
  ["magnitude", "Mag.", fixed("magnitude", 2), "number"],
  ["latitude", "Lat.", fixed("latitude", 3), "number"],
  ["longitude", "Lon.", fixed("longitude", 3), "number"],
  ["depth_km", "Depth (km)", fixed("depth_km", 2), "number"],
  ["horizontal_error_km", "Error (km)", fixed("horizontal_error_km", 2), "number"],
  ["n_picks", "Picks", fixed("n_picks", 0), "number"],
  ["detector", "Detector", (row) => row.detector.replace("matched_filter", "matched")],
  ["label", "Label"], ["note", "Note"],
];

function fillTable(id, columns, rows, isCurrent = () => false) {
  const head = element("thead", ""), body = element("tbody", "");
  head.insertRow().append(...columns.map(([, heading]) => element("th", heading)));
  for (const row of rows) {
    const line = Object.assign(body.insertRow(), { ariaCurrent: isCurrent(row) });
    line.append(...columns.map(([name, , text, className = ""]) => element("td", text ? text(row) : cell(row, name), { className })));
  }
  byId(id).replaceChildren(head, body);
}

async function listMore() {
  const rows = await source.page(state.filter, listing.sort, listing.descending, listing.rows.at(-1)?.event_id ?? null);
  listing.rows.push(...rows);
  listing.ended = rows.length < PAGE_ROWS;
}

function listAnew() {
  Object.assign(listing, { rows: [], ended: false, cursor: -1 });
}

TABS.table = async () => {
  if (!listing.rows.length && !listing.ended) await listMore();
  fillTable("events", COLUMNS, listing.rows, (row) => row.event_id === state.shown?.event.event_id);
  byId("events").rows[0].cells[COLUMNS.findIndex(([name]) => name === listing.sort)].ariaSort = listing.descending ? "descending" : "ascending";
  byId("more").hidden = listing.ended;
};

async function openListed(at) {
  if (at + 1 >= listing.rows.length && !listing.ended) await listMore();
  if (!listing.rows[at]) return say(at < 0 ? "This is the first event of the table." : "There is no further event in the table.");
  listing.cursor = at;
  await showEvent(listing.rows[at].event_id);
  if (state.tab === "table") byId("events").rows[at + 1].scrollIntoView({ block: "nearest" });
  return listing.rows[at + 1] && source.prefetch(listing.rows[at + 1].event_id);
}

const step = (rows) => openListed(listing.cursor + rows);

function wireTable() {
  // The place of a click is read at once, since the table may be drawn anew before its turn.
  byId("events").addEventListener("click", ({ target }) => {
    const name = target.tagName === "TH" && COLUMNS[target.cellIndex][0], at = target.tagName === "TD" && target.parentNode.sectionRowIndex;
    if (at !== false) inTurn(() => openListed(at));
    if (name) {
      inTurn(() => {
        Object.assign(listing, { sort: name, descending: name === listing.sort && !listing.descending });
        listAnew();
        return TABS.table();
      });
    }
  });
  on("more", "click", () => listMore().then(TABS.table));
  on("next", "click", () => step(1));
  on("previous", "click", () => step(-1));
}

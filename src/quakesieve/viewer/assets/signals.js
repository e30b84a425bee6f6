// What was detected and left out of the catalog, and the decisions that fit no event.
const SIGNAL_COLUMNS = [TIME_COLUMN, ["kind", "Kind"], ["reason", "Reason", null, "prose"]];
const signals = { rows: null, count: 0, open: null };

async function listSignals() {
  const answer = await ask("signals", { kind: byId("kind").value, number: signals.rows?.length ?? 0 });
  Object.assign(signals, { rows: [...signals.rows ?? [], ...decodeRows(answer.rows)], count: answer.count });
  if (!byId("kind").length) {
    byId("kind").add(new Option(`any (${count(answer.count)})`, ""));
    for (const [kind, number] of Object.entries(answer.kinds)) byId("kind").add(new Option(`${kind} (${count(number)})`, kind));
  }
}

async function showSignal(number) {
  const answer = withEvent(await ask("signal", { number, ...reading() }));
  signals.open = number;
  return display(answer, () => showSignal(number));
}

TABS.signals = async () => {
  if (!signals.rows) await listSignals();
  fillTable("signals", SIGNAL_COLUMNS, signals.rows, (row) => Boolean(state.shown?.event.kind) && row.number === signals.open);
  byId("more-signals").hidden = signals.rows.length >= signals.count;
};

async function listUnfitted() {
  const { count: number, rows } = await ask("unfitted");
  if (!number) return;
  caution(`${counted(number, "decision")} in review.csv ${number > 1 ? "fit" : "fits"} no event of this catalog. See Other signals.`);
  fillTable("unfitted", [["event_id", "Event"], TIME_COLUMN, ["review", "Review"], ["label", "Label"], ["note", "Note", null, "prose"]], decodeRows(rows));
  byId("unfitted-part").hidden = false;
}

function wireSignals() {
  on("kind", "change", () => { signals.rows = null; return TABS.signals(); });
  on("more-signals", "click", () => listSignals().then(TABS.signals));
  byId("signals").addEventListener("click", ({ target }) => {
    const row = target.tagName === "TD" && signals.rows[target.parentNode.sectionRowIndex];
    if (row) inTurn(() => showSignal(row.number));
  });
  listUnfitted().catch((error) => caution(error.message));
}

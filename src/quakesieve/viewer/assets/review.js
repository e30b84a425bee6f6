// Accepting, rejecting and labelling. The page shows a decision only once the server has saved it.
const DECISIONS = [
  ["a", "Accept", "review", "accepted"], ["r", "Reject", "review", "rejected"],
  ["b", "Blast", "label", "blast"], ["i", "Icequake", "label", "icequake"], ["x", "Noise", "label", "noise"],
];
const changes = [];
// Of the other signals, only the events that the user has rejected can be decided on.
const canDecide = () => state.shown?.event.review !== undefined;

function offerDecisions() {
  const { event = {}, members = 0 } = state.shown ?? {};
  DECISIONS.forEach(([, , field, value], at) => Object.assign(byId("decisions").children[at], { disabled: !canDecide(), ariaPressed: event[field] === value }));
  Object.assign(byId("note"), { value: event.note ?? "", disabled: !canDecide() });
  Object.assign(byId("whole-family"), { checked: false, disabled: members < 2 });
  byId("family-size").textContent = members > 1 ? `All ${count(members)} of its family` : "Whole family";
  byId("clear").disabled = !event.review;
  byId("undo").disabled = !changes.length;
}

async function decide(field, value, shifted) {
  if (!canDecide()) throw new Error("Only an event of the catalog can be reviewed.");
  const { event, reopen } = state.shown, family = shifted || byId("whole-family").checked;
  const saved = await ask("decide", { id: family ? event.template_id : event.event_id, whole_family: family, field, value });
  const rows = listing.rows.filter((row) => (family ? row.template_id === event.template_id : row.event_id === event.event_id));
  changes.push({ id: saved.change, reopen, field, before: rows.map((row) => [row, row[field]]) });
  for (const row of [event, ...rows]) row[field] = value;
  if (family) prefetched = {};
  const what = family ? `the ${counted(saved.events, "event")} of the family` : event.event_id;
  say(`Saved: the ${field} of ${what} is ${value ? `“${value}”` : "cleared"}.`);
  showVerdict();
  offerDecisions();
  if (state.tab === "table") await TABS.table();
  if (field !== "review" || !value || listing.rows[listing.cursor]?.event_id !== event.event_id) return;
  let next = listing.cursor + 1;
  while (family && rows.includes(listing.rows[next]) && next + 1 < listing.rows.length) next++;
  if (listing.rows[next]) await openListed(next);
}

async function undo() {
  const change = changes.at(-1);
  if (!change) return say("There is nothing to undo.");
  const { events } = await ask("undo", { id: change.id });
  changes.pop();
  prefetched = {};
  if (events) for (const [row, value] of change.before) row[change.field] = value;
  say(events ? `Undone for ${counted(events, "event")}.` : "Nothing was undone, because that decision has since been changed elsewhere.");
  await change.reopen();
  const at = listing.rows.findIndex((row) => row.event_id === state.shown.event.event_id);
  if (at >= 0) listing.cursor = at;
  return undefined;
}

function wireReview() {
  for (const [key, name, field, value] of DECISIONS) {
    // A label's key takes the label off again. A review is only ever confirmed by its key, which then moves on.
    KEYS[key] = (shifted) => decide(field, field === "label" && !shifted && state.shown?.event.label === value ? "" : value, shifted);
    const button = byId("decisions").appendChild(element("button", `${name} `, { id: name.toLowerCase() }));
    button.append(element("kbd", key));
    on(button.id, "click", ({ shiftKey }) => KEYS[key](shiftKey));
  }
  Object.assign(KEYS, { u: undo, c: (shifted) => decide("review", "", shifted), t: () => byId("note").focus() });
  on("undo", "click", undo);
  on("clear", "click", ({ shiftKey }) => KEYS.c(shiftKey));
  byId("note").addEventListener("change", ({ target: { value } }) => inTurn(() => decide("note", value.trim(), false)));
}

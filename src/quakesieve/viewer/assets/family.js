// The open event's family: its members' waveforms, aligned and in order of time, and its history.
let drawnFamily = {};

TABS.family = async () => {
  const id = state.shown?.members ? state.shown.event.template_id : "";
  const question = { id, station: byId("family-station").value, component: byId("family-component").value, band: reading().band };
  byId("family-only").disabled = !id;
  byId("family-name").textContent = id ? `Family ${id}` : "Family";
  byId("members-note").textContent = "";
  if (!id) return Promise.all(["members", "history"].map((plot) => draw(plot, [], {}, { empty: "The open event belongs to no family." })));
  if (drawnFamily.key !== JSON.stringify(question)) {
    const [answer, events] = await Promise.all([ask("family", question), source.select({ family: id }, false)]);
    drawnFamily = { ...answer, events, key: JSON.stringify(question) };
  }
  const { section, ids, station, component, count: members, events } = drawnFamily, rows = ids.length;
  byId("members-note").textContent = `${rows < members ? `${rows} of its ${count(members)} members` : counted(rows, "member")} at ${station} ${component}, each scaled to its own peak. Click one to open it.`;
  const listeners = { plotly_click: ({ points: [point] }) => showEvent(point.data.meta) };
  return Promise.all([
    rows ? drawWaveforms("members", section, 50 + rows * Math.max(16, Math.min(50, 420 / rows)), "Seconds after the predicted P arrival", ids, listeners)
      : draw("members", [], {}, { empty: "This station has no data of this component at these times." }),
    drawHistory("history", events),
  ]);
};

function wireFamily() {
  for (const { id } of STATIONS) byId("family-station").add(new Option(id, id));
  for (const id of ["family-station", "family-component"]) on(id, "change", TABS.family);
  on("family-only", "click", () => { byId("family").value = state.shown.event.template_id; return refresh(); });
  KEYS.f = () => showTab(state.tab === "family" ? "map" : "family");
}

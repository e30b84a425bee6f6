// The open event: what it is, the evidence for and against it, and its record section.
function drawWaveforms(id, { rate, fullScale, gap, channels }, height, title, ids, listeners) {
  const line = (name, color, width, dash) => ({ type: "scatter", mode: "lines", name, x: [], y: [], hoverinfo: "skip", line: { color, width, dash } });
  const template = line("Template", COLOURS.matched, 1), marks = {};
  const heights = (wiggle, row) => Array.from(decode(wiggle), (level) => (level === gap ? null : row - 0.48 * level / fullScale));
  const recorded = channels.map(({ recorded: wiggle }, row) => {
    const y = heights(wiggle, row), color = ids?.[row] && ids[row] === state.shown?.event.event_id ? COLOURS.mark : COLOURS.ink;
    return { ...line("Recorded", color, 0.7), x: y.map((_, i) => wiggle.start + i / rate), y, showlegend: false, meta: ids?.[row], hoverinfo: ids ? "none" : "skip" };
  });
  channels.forEach((channel, row) => {
    for (const wiggle of channel.template) {
      const y = heights(wiggle, row);
      template.x.push(...y.map((_, i) => wiggle.start + i / rate), null);
      template.y.push(...y, null);
    }
    for (const [kind, times, dash] of [["pick", channel.picks, "solid"], ["predicted", channel.predicted, "dot"]]) {
      for (const [phase, time] of Object.entries(times)) {
        const mark = (marks[`${phase} ${kind}`] ??= { ...line(inert(`${phase} ${kind}`), COLOURS[phase], kind === "pick" ? 1.6 : 1.1, dash), hoverinfo: "x+name" });
        mark.x.push(time, time, null);
        mark.y.push(row - 0.45, row + 0.45, null);
      }
    }
  });
  return draw(id, [...recorded, template, ...Object.keys(marks).sort().map((name) => marks[name])], {
    height, showlegend: !ids, margin: { l: 60, r: 34, t: ids ? 6 : 24, b: 38 },
    xaxis: { title: { text: title, standoff: 4 }, zeroline: false, range: extent(recorded.flatMap(({ x }) => [x[0], x.at(-1)])) },
    yaxis: {
      tickvals: channels.map((_, row) => row), ticktext: channels.map((channel) => inert(channel.label)), tickfont: { size: 10 },
      range: [channels.length - 0.4, -0.6], automargin: true, ticklabelstandoff: 4, zeroline: false, showgrid: false,
    },
  }, { listeners });
}

function headline(event) {
  const error = (name) => (known(event[name]) ? ` ± ${Number(event[name].toPrecision(2))}` : "");
  return [
    known(event.magnitude) && `M ${event.magnitude.toFixed(2)}${event.magnitude_type ? ` (${event.magnitude_type})` : ""}`,
    known(event.latitude) && `${degrees(event.latitude, "NS", 4)} ${degrees(event.longitude, "EW", 4)}`
      + (known(event.horizontal_error_km) ? `${error("horizontal_error_km")} km` : ""),
    known(event.depth_km) && `${event.depth_km.toFixed(2)}${error("depth_error_km")} km deep`,
    known(event.probability) && `probability ${event.probability > 0.999 ? "over 0.999" : event.probability.toFixed(3)}`,
    event.detector?.replace("matched_filter", "matched"),
  ].filter(Boolean).join(" · ");
}

function showVerdict() {
  const { review = "", label = "" } = state.shown.event;
  byId("verdict").textContent = [review, label].filter(Boolean).join(", ");
  byId("verdict").dataset.review = review;
}

// An event or another signal. ``reopen`` asks for it again.
async function display(answer, reopen) {
  const { event, section, evidence, missing } = (state.shown = { ...answer, reopen });
  byId("event-name").textContent = `${clock(event.time, 2)} UTC${event.kind ? `, ${event.kind}` : ""}`;
  byId("event-line").textContent = headline(event);
  for (const side of ["for", "against"]) byId(side).replaceChildren(...(evidence?.[side] ?? []).map((text) => element("li", text)));
  describe("details", Object.keys(event).filter((name) => name !== "weight" && cell(event, name)).map((name) => [name, cell(event, name)]));
  showVerdict();
  source.opened();
  const room = document.querySelector("aside").getBoundingClientRect().bottom - byId("section").getBoundingClientRect().top - 44;
  const rows = section?.channels.length, height = Math.min(Math.max(room, 62 + 18 * rows), 62 + 60 * rows);
  await (section ? drawWaveforms("section", section, height, event.kind ? "Seconds after its time" : "Seconds after the origin") : draw("section", [], {}, { empty: missing }));
  await (state.tab === "table" || state.tab === "family" || state.tab === "signals" ? TABS[state.tab]() : moveRings());
}

async function showEvent(id) {
  return display(await source.event(id), () => showEvent(id));
}

function showFirstEvent() {
  if (state.events.length) return showEvent(state.events[0].event_id);
  byId("event-name").textContent = "No event was found";
  byId("event-line").textContent = "Check the hours of data under Stations, and the score against chance under Statistics.";
  return source.opened();
}

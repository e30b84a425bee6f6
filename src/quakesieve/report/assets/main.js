// Draws the page and wires its controls.
const KEYS = { n: () => step(1), j: () => step(1), p: () => step(-1), k: () => step(-1) };

function selectTab(name) {
  state.tab = name;
  for (const button of byId("tabs").children) {
    button.ariaPressed = button.dataset.tab === name;
    byId(`${button.dataset.tab}-tab`).hidden = button.dataset.tab !== name;
  }
  byId("views").scrollTop = 0;
}

function showTab(name) {
  selectTab(name);
  return TABS[name]();
}

function pressed(event) {
  if (event.target.matches("input:not([type=checkbox]), select")) {
    if (event.key === "Enter" || event.key === "Escape") event.target.blur();
  } else if (KEYS[event.key.toLowerCase()] && !(event.ctrlKey || event.metaKey || event.altKey)) {
    event.preventDefault();
    // A key that is held down must not decide on events that nobody saw.
    if (!event.repeat) inTurn(() => KEYS[event.key.toLowerCase()](event.shiftKey));
  }
}

function start() {
  source.prepare();
  drawHeadline();
  selectTab("map");
  for (const wire of [wireFilters, wireMap, wireTable]) wire();
  on("tabs", "click", ({ target }) => target.dataset.tab && showTab(target.dataset.tab));
  document.addEventListener("keydown", pressed);
  // A list that keeps the focus would take the next key as a choice.
  document.addEventListener("change", ({ target }) => target.tagName === "SELECT" && target.blur());
  let resizing;
  window.addEventListener("resize", () => { clearTimeout(resizing); resizing = setTimeout(inTurn, 200, () => TABS[state.tab]()); });
  inTurn(async () => {
    await refresh();
    document.body.dataset.ready = "true";
    await showFirstEvent();
  });
}

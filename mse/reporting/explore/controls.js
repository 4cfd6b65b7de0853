// The selector that governs every figure, and the other controls.

let waiting = null;

function redraw() {
  if (state.view) {
    judge();
    drawTable();
  }
  if (!window.Plotly) return;
  clearTimeout(waiting);  // thousands of points cannot follow a slider as it moves
  waiting = setTimeout(() => {
    if (state.view) drawTradeOff();
    document.body.dataset.drawn = Number(document.body.dataset.drawn || 0) + 1;
  }, everyRule.length > 500 && document.body.dataset.drawn ? 200 : 0);
}

function offer(menu, texts, selected, onChange) {
  if (!menu) return menu;
  texts.forEach((text, value) => menu.append(make("option", { value }, text)));
  return Object.assign(menu, { selectedIndex: selected, onchange: onChange });
}

const viewOf = new Map(data.views.map((view) => [view.models.join(), view]));
const filters = data.factors.map((factor) => offer(make("select"), ["any", ...factor.levels], 0, changeView));

function changeView() {
  const choice = data.choices[byId("model").selectedIndex], canFilter = choice.models.length > 1;
  const models = choice.models.filter((model) => !canFilter || filters.every(
    (menu, at) => !menu.selectedIndex || data.factors[at].of_model[model] === menu.selectedIndex - 1));
  const weight = (some) => some.reduce((sum, model) => sum + data.weights[model], 0);
  const share = written(weight(models) / weight(choice.models), { percent: true });
  state.view = viewOf.get(models.join());
  byId("filters").hidden = !canFilter || !filters.length;
  byId("in-view").textContent = canFilter && models.length < choice.models.length
    ? `${models.length} of ${choice.models.length} models, with ${share} of the weight.` : "";
  byId("in-this-view").hidden = !state.view;
  byId("no-view").hidden = Boolean(state.view);
  byId("no-view").textContent = !models.length ? "No model of the reference set has all of these values."
    : `To keep this file small, it has no figures for this choice. ${models.length > 1 ? "Filter by fewer factors." : "They are in summary.csv."}`;
  redraw();
  if (state.view) drawPictures();
}

function ruleControl(rule) {
  const box = make("input", { type: "checkbox", checked: state.chosen.has(rule) });
  box.onchange = () => (state.chosen[box.checked ? "add" : "delete"](rule), drawPictures());
  return make("label", {}, box, " ", make("bdi", {}, data.rules[rule]));
}

document.documentElement.classList.add("explorable");
["x-axis", "y-axis"].forEach((id, at) => offer(byId(id), data.statistics.map((each) => each.heading), data.axes[at], redraw));
offer(byId("model"), data.choices.map((each) => each.title), 0, changeView);
byId("filters").prepend(...filters.map((menu, at) => make("label", {}, make("bdi", {}, data.factors[at].name), " ", menu)));
byId("standards").append(...standards.map(standardControl));
byId("overlays").append(...data.drawn.map(ruleControl));
byId("series").onchange = () => drawProjections(state.view.futures);
byId("reset").onclick = () => (standards.forEach((each) => each.reset()), redraw());
byId("more").onclick = () => ((state.rows *= 4), drawTable());
byId("find").oninput = byId("only-passing").onchange = drawTable;
byId("live-table").classList.toggle("long-names", data.rules.some((name) => name.length > 30));
judge();
byId("only-passing").checked = isLong && data.standards.length > 0 && state.verdicts.some((each) => each !== FAILS);
// The table works at once, while the browser is still reading the plotting library.
redraw();
document.addEventListener("DOMContentLoaded", changeView);

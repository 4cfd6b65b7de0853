// Standards: the scenario's own, and one that is switched off for each other ranked statistic.

const standards = data.standards.map(([column, isCeiling, given]) => ({ column, isCeiling, given }));
data.statistics.forEach((statistic, column) => {
  if (statistic.better && !standards.some((each) => each.column === column)) {
    standards.push({ column, isCeiling: statistic.better === "lower", given: null });
  }
});

function standardControl(standard) {
  const statistic = data.statistics[standard.column], scale = statistic.percent ? 100 : 1;
  const ends = data.views.flatMap((view) => extent(view.columns[standard.column], fishing));
  if (standard.given !== null) ends.push(standard.given);
  const [low, high] = [scale * Math.min(...ends), scale * Math.max(...ends)];
  const step = 10 ** Math.floor(Math.log10((high - low) / 50 || 0.1));
  const tidy = (value) => Number(value.toPrecision(10));
  const [min, max] = [tidy(Math.floor(low / step) * step), tidy(Math.ceil(high / step) * step)];
  const words = `${statistic.heading}, at ${standard.isCeiling ? "most" : "least"}`;
  const on = make("input", { type: "checkbox" });
  const slider = make("input", { type: "range", min, max, step, ariaLabel: words });
  const box = make("input", { type: "number", step: "any", ariaLabel: words });
  const read = () => {
    const isGiven = standard.given !== null && Number(box.value) === tidy(scale * standard.given);
    const bound = isGiven ? standard.given : tidy(Number(box.value) / scale);
    standard.bound = on.checked && box.value !== "" ? bound : null;
  };
  standard.reset = () => {
    on.checked = standard.given !== null;
    slider.value = box.value = on.checked ? tidy(scale * standard.given) : standard.isCeiling ? max : min;
    read();
  };
  on.onchange = () => (read(), redraw());
  for (const [moved, other] of [[slider, box], [box, slider]]) {
    moved.oninput = () => {
      [other.value, on.checked] = [moved.value, true];
      read();
      redraw();
    };
  }
  standard.reset();
  const value = make("span", {}, box, statistic.percent ? " %" : "");
  return make("div", { className: "standard" }, make("label", {}, on, ` ${words}`), slider, value);
}

const inForce = () => standards.filter((each) => each.bound !== null);

const standardsOn = (column) => inForce().filter((each) => each.column === column);

// Over several standards, the first of these that any gives stands.
const VERDICTS = ["Fails", "Too close to call", "Tuned to it", "Passes"];
const [FAILS, TOO_CLOSE, TUNED, PASSES] = VERDICTS.keys();
const [TUNED_WITHIN_ERRORS, TUNED_WITHIN_SHARE] = data.tuned_within;

// As `Standard.verdicts` in summaries/verdicts.py.
function verdict({ column, isCeiling, bound }, rule) {
  const { columns, errors, is_reference_set } = state.view, value = columns[column][rule];
  const gap = Math.abs(value - bound), error = errors[column][rule];
  const isTuned = is_reference_set && data.tuned_to[rule].some(([at, target]) => at === column && target === bound);
  if (isTuned && gap <= Math.max(TUNED_WITHIN_ERRORS * error || 0, TUNED_WITHIN_SHARE * Math.abs(bound))) return TUNED;
  if (gap < data.z * error) return TOO_CLOSE;
  return misses({ isCeiling, bound }, value) ? FAILS : PASSES;
}

function judge() {
  const set = inForce(), counted = (count) => count.toLocaleString("en");
  state.verdicts = everyRule.map((rule) => Math.min(PASSES, ...set.map((each) => verdict(each, rule))));
  const counts = VERDICTS.map((words, kind) => [words, state.verdicts.filter((each) => each === kind).length]);
  byId("passing").textContent = set.length
    ? counts.reverse().filter(([, count]) => count).map(([words, count]) => `${words}: ${counted(count)}.`).join(" ")
    : "No standard is set.";
}

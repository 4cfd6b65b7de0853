// The table of figures.

function header(text, key, title = "") {
  const button = make("button", { type: "button", title }, text);
  button.onclick = () => {
    state.descending = state.sortBy === key ? !state.descending : data.statistics[key]?.better === "higher";
    state.sortBy = key;
    drawTable();
    byId("live-table").querySelector("[aria-sort] button").focus();
  };
  const order = state.descending ? "descending" : "ascending";
  return make("th", { scope: "col", ariaSort: state.sortBy === key ? order : null }, button);
}

// As `shades` in plots/selection.py.
const SCALE_IN_ERRORS = 12, LEAST_CHANCE = 0.1, LEAST_SHARE = 0.25;

function shader(column) {
  const values = state.view.columns[column], { better, percent } = data.statistics[column];
  const [low, high] = extent(values, fishing);
  const [span, size] = [high - low, Math.max(-low, high)];
  const error = fishing.reduce((most, rule) => Math.max(most, state.view.errors[column][rule] || 0), 0);
  const isVisible = better && fishing.some((rule) => Number.isFinite(values[rule])) && span > Math.max(2 * error, 0.005 * size, 5e-4);
  const scale = Math.max(span, SCALE_IN_ERRORS * error, percent ? LEAST_CHANCE : LEAST_SHARE * size);
  return (rule) => {
    if (!isVisible || closed.has(rule)) return "";
    const lead = better === "lower" ? high - values[rule] : values[rule] - low;
    return `rgba(125, 184, 222, ${Math.min(Math.max(lead / scale, 0), 1)})`;
  };
}

function listedRules() {
  const sought = byId("find").value.toLowerCase(), onlyPassing = byId("only-passing").checked;
  const rules = everyRule.filter(
    (rule) => (state.verdicts[rule] !== FAILS || !onlyPassing) && data.rules[rule].toLowerCase().includes(sought));
  if (state.sortBy === null) return rules;
  const values = state.view.columns[state.sortBy], names = new Intl.Collator("en", { numeric: true });
  const compare = state.sortBy === "rule"
    ? (a, b) => names.compare(data.rules[a], data.rules[b])
    : (a, b) => (values[a] > values[b]) - (values[a] < values[b]);
  return rules.sort(state.descending ? (a, b) => compare(b, a) : compare);
}

function drawTable() {
  const rules = listedRules(), shaders = data.statistics.map((_, column) => shader(column)), set = inForce();
  const rows = rules.slice(0, state.rows).map((rule) => {
    const cells = data.statistics.map((statistic, column) => {
      const cell = make("td", {}, written(state.view.columns[column][rule], statistic, standardsOn(column)));
      cell.style.background = shaders[column](rule);
      const worst = Math.min(...set.filter((each) => each.column === column).map((each) => verdict(each, rule)));
      cell.className = { [FAILS]: "missed", [TOO_CLOSE]: "close" }[worst] || "";
      return cell;
    });
    const said = set.length ? [make("td", { className: "verdict" }, VERDICTS[state.verdicts[rule]])] : [];
    const name = make("th", { scope: "row", title: data.details[rule] }, make("bdi", {}, data.rules[rule]));
    return make("tr", { className: state.verdicts[rule] === FAILS ? "fails" : "" }, name, ...said, ...cells);
  });
  const heads = data.statistics.map((each, column) => header(each.heading, column, each.definition));
  const passes = set.length ? [make("th", { scope: "col", className: "verdict" }, "Verdict")] : [];
  byId("live-table").replaceChildren(
    make("thead", {}, make("tr", {}, header("Rule", "rule"), ...passes, ...heads)), make("tbody", {}, ...rows));
  byId("more").hidden = rules.length <= state.rows;
  byId("more").textContent = `Show more of these ${rules.length.toLocaleString("en")} rules`;
}

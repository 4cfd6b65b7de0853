// The page's controls. Users' text reaches the page only through textContent or `literal`.
"use strict";

(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const byId = (id) => document.getElementById(id);
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
  const MOST_NAMED = 12;
  const everyRule = data.rules.map((_, rule) => rule);
  const closed = new Set(data.closed);
  const hasFan = new Set(data.fans.length ? data.fans[0].futures.map(([rule]) => rule) : []);
  for (const view of data.views) view.columns = view.columns.map((column) => column.map(Number));

  // A long table opens with the best of the rules that pass.
  const isLong = everyRule.length > 2 * MOST_NAMED, [first] = data.axes;
  const state = {
    view: data.views[0],
    sortBy: isLong ? first : null,
    descending: isLong && data.statistics[first].better === "higher",
    rows: isLong ? 10 : everyRule.length,
    chosen: [],
  };

  function make(tag, properties = {}, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  // Plotly reads a little HTML and TeX in its labels.
  const literal = (text) => text.replace(/[&<>$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const wrapped = (text, width) =>
    (text.match(new RegExp(`\\S.{0,${width}}(?=\\s|$)|\\S{1,${width}}`, "gu")) || []).map(literal).join("<br>");

  // As `number` in summaries/wording.py.
  function written(value, statistic) {
    if (Number.isNaN(value)) return "";
    if (!Number.isFinite(value)) return statistic.unit === "years" ? "never" : "infinite";
    if (statistic.percent) {
      const text = `${(100 * value).toFixed(1)}%`;
      return (value > 0 && value < 1 && { "0.0%": "<0.1%", "100.0%": ">99.9%" }[text]) || text;
    }
    const isLarge = Math.abs(value) >= 1e6;
    const [whole, part] = (isLarge ? (value / 1e6).toFixed(2) : value.toFixed(statistic.decimals)).split(".");
    return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (part ? `.${part}` : "") + (isLarge ? " million" : "");
  }

  function extent(values, rules) {
    let [low, high] = [Infinity, -Infinity];
    for (const rule of rules) {
      if (Number.isFinite(values[rule])) [low, high] = [Math.min(low, values[rule]), Math.max(high, values[rule])];
    }
    return low <= high ? [low, high] : [0, 1];
  }

  const fishing = everyRule.filter((rule) => !closed.has(rule));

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
      standard.bound = on.checked && box.value !== "" ? tidy(Number(box.value) / scale) : null;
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

  function misses(standard, rule) {
    const value = state.view.columns[standard.column][rule];
    return standard.isCeiling ? value > standard.bound : value < standard.bound;
  }

  // The table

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
  function shader(column) {
    const values = state.view.columns[column], { better } = data.statistics[column];
    const [low, high] = extent(values, fishing);
    const isVisible = better && high - low > Math.max(0.005 * Math.max(-low, high), 5e-4);
    return (rule) => {
      if (!isVisible || closed.has(rule)) return "";
      const position = Math.min(Math.max((values[rule] - low) / (high - low), 0), 1);
      return `rgba(125, 184, 222, ${better === "lower" ? 1 - position : position})`;
    };
  }

  function listedRules() {
    const sought = byId("find").value.toLowerCase(), onlyPassing = byId("only-passing").checked;
    const rules = everyRule.filter(
      (rule) => (state.passes[rule] || !onlyPassing) && data.rules[rule].toLowerCase().includes(sought));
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
        const cell = make("td", {}, written(state.view.columns[column][rule], statistic));
        cell.style.background = shaders[column](rule);
        if (set.some((each) => each.column === column && misses(each, rule))) cell.className = "missed";
        return cell;
      });
      const verdict = set.length ? [make("td", {}, state.passes[rule] ? "Yes" : "No")] : [];
      const name = make("th", { scope: "row", title: data.details[rule] }, make("bdi", {}, data.rules[rule]));
      return make("tr", { className: state.passes[rule] ? "" : "fails" }, name, ...verdict, ...cells);
    });
    const heads = data.statistics.map((each, column) => header(each.heading, column, each.definition));
    const passes = set.length ? [make("th", { scope: "col" }, "Passes")] : [];
    byId("live-table").replaceChildren(
      make("thead", {}, make("tr", {}, header("Rule", "rule"), ...passes, ...heads)), make("tbody", {}, ...rows));
    byId("more").hidden = rules.length <= state.rows;
    byId("more").textContent = `Show more of these ${rules.length.toLocaleString("en")} rules`;
  }

  // The plots

  function plot(id, traces, layout) {
    const font = { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" };
    const legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
    const usual = { font, legend, margin: { t: 30, r: 10, b: 10, l: 10 }, hovermode: "closest", dragmode: false };
    Plotly.react(id, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false });
  }

  const axis = (title, more) => ({
    title: { text: wrapped(title, innerWidth < 640 ? 36 : 50), standoff: 8 },
    automargin: true, zeroline: false, gridcolor: "#e8e8e8", ...more,
  });

  function frontier(columns) {
    const [x, y] = columns.map((column) => state.view.columns[column]);
    const [across, up] = columns.map((column) => ({ higher: 1, lower: -1 })[data.statistics[column].better]);
    if (!(across && up) || columns[0] === columns[1]) return [];
    let best = -Infinity;
    return [...everyRule]
      .sort((a, b) => across * (x[b] - x[a]) || up * (y[b] - y[a]) || 0)
      .filter((rule) => up * y[rule] > best && ((best = up * y[rule]), true));
  }

  function drawTradeOff() {
    if (!byId("trade-off")) return;
    const columns = ["x-axis", "y-axis"].map((id) => Number(byId(id).value));
    const statistics = columns.map((column) => data.statistics[column]);
    const values = columns.map((column) => state.view.columns[column]);
    const isFew = everyRule.length <= MOST_NAMED;
    const ranges = values.map((each) => {
      const [low, high] = extent(each, fishing);
      const room = (isFew ? 0.15 : 0.04) * (high - low) || 0.05 * Math.abs(high) || 0.01;
      return [low - room, high + room];
    });
    const within = (value, [low, high]) => Math.min(Math.max(value, low + (high - low) / 50), high - (high - low) / 50);
    const hover = (rule) => [
      `<b>${wrapped(data.rules[rule], 40)}</b>`,
      wrapped(data.details[rule], 40),
      ...statistics.map((each, at) => wrapped(`${each.heading}: ${written(values[at][rule], each)}`, 40)),
    ].filter(Boolean).join("<br>");
    const points = (name, rules, marker) => ({
      name, marker, mode: "markers", hoverinfo: "text", hovertext: rules.map(hover), customdata: rules,
      x: rules.map((rule) => within(values[0][rule], ranges[0])),
      y: rules.map((rule) => within(values[1][rule], ranges[1])),
    });
    const size = isFew ? 11 : 6, best = frontier(columns);
    const finite = fishing.filter((rule) => values.every((each) => Number.isFinite(each[rule])));
    const drawn = isFew ? finite : unhidden(finite, new Set(best), values, ranges);
    const missing = isFew ? { symbol: "circle-open", line: { width: 2 } } : {};
    const traces = [
      points("Misses a standard", drawn.filter((rule) => !state.passes[rule]), { size, color: "#b0b0b0", ...missing }),
      points(inForce().length ? "Passes" : "Rules", drawn.filter((rule) => state.passes[rule]), { size, color: COLOURS[0] }),
      points("Closed (off the scale)", data.closed, { size: 9, color: "#666", symbol: "x" }),
      { name: "No rule is better on both", mode: "lines", hoverinfo: "skip", line: { color: COLOURS[1], width: 1.5 },
        x: best.map((rule) => values[0][rule]), y: best.map((rule) => values[1][rule]) },
    ];
    const shapes = inForce().flatMap((each) => [0, 1].filter((at) => columns[at] === each.column).map((at) => ({
      type: "line", line: { dash: "dash", width: 1 },
      ...(at ? { xref: "paper", x0: 0, x1: 1, y0: each.bound, y1: each.bound }
             : { yref: "paper", y0: 0, y1: 1, x0: each.bound, x1: each.bound }),
    })));
    const [xaxis, yaxis] = statistics.map((each, at) => axis(
      each.heading + (each.better ? `; ${each.better} is better` : ""),
      { range: ranges[at], tickformat: each.percent ? ".4~%" : "" }));
    const annotations = isFew ? names([...finite, ...data.closed], (rule) =>
      values.map((each, at) => within(each[rule], ranges[at])), ranges) : [];
    plot("trade-off", traces, { xaxis, yaxis, shapes, annotations });
  }

  // A point that another would cover costs time to draw, and could not be seen or hovered on.
  function unhidden(rules, best, values, ranges) {
    const cells = new Map();
    for (const rule of rules) {
      const [x, y] = values.map((each, at) => (each[rule] - ranges[at][0]) / (ranges[at][1] - ranges[at][0]));
      const cell = `${Math.round(160 * x)} ${Math.round(70 * y)} ${state.passes[rule]}`;
      if (!cells.has(cell) || best.has(rule)) cells.set(cell, rule);
    }
    return [...cells.values()];
  }

  // Each name takes the nearest place that is inside the plot, and clear of points and other names.
  function names(rules, placeOf, ranges) {
    const size = [byId("trade-off").clientWidth - 110, byId("trade-off").clientHeight - 140];
    const pixels = (rule) => placeOf(rule).map((value, at) => size[at] * (value - ranges[at][0]) / (ranges[at][1] - ranges[at][0]));
    const taken = rules.map((rule) => [...pixels(rule), 6, 6]);
    const directions = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];
    return rules.map((rule) => {
      const text = wrapped(data.rules[rule].slice(0, 60), 22), lines = text.split("<br>");
      const widest = Math.max(...lines.map((line) => line.length + (line.match(/[\u2e80-\uffff]/g) || []).length));
      const [x, y] = pixels(rule), [wide, tall] = [3.5 * widest + 3, 8 * lines.length + 1];
      const places = [8, 24, 44, 70, 100, 140].flatMap((gap) => directions.map(([across, up]) =>
        [x + across * (gap + wide), y + up * (gap + tall), wide, tall, gap]));
      const clashes = ([a, b]) => 2 * (a < wide || a > size[0] - wide || b < tall || b > size[1] - tall) +
        taken.filter(([c, d, w, t]) => Math.abs(a - c) < wide + w && Math.abs(b - d) < tall + t).length;
      const place = places.reduce((best, other) => (clashes(other) < clashes(best) ? other : best));
      taken.push(place);
      const [atX, atY] = placeOf(rule);
      return { text, x: atX, y: atY, ax: place[0] - x, ay: y - place[1], font: { size: 12 }, standoff: 6,
        arrowhead: 0, arrowwidth: 1, arrowcolor: place[4] > 8 ? "#aaa" : "rgba(0,0,0,0)" };
    });
  }

  function drawFans() {
    if (!data.fans.length || !window.Plotly) return;
    const fans = data.fans.find((each) => each.model === state.view.model) || data.fans[0];
    const at = Math.max(fans.series.indexOf(byId("series").value), 0), futures = new Map(fans.futures);
    const band = (name, years, rows, colour) => {
      const [low, middle, high] = rows.map((row) => row.map(Number));
      const known = (row) => row.filter((_, year) => !Number.isNaN(middle[year]));
      const around = (out, back) => [...known(out), ...known(back).reverse()];
      return [
        { x: around(years, years), y: around(low, high), fill: "toself", mode: "none",
          fillcolor: `${colour}26`, hoverinfo: "skip", showlegend: false },
        { name: wrapped(name.slice(0, 80), 40), x: years, y: middle, mode: "lines", line: { color: colour, width: 2 },
          hoverinfo: "x+y+text", hovertext: wrapped(name, 40) },
      ];
    };
    const continued = (rule) => futures.get(rule)[at].map((row, which) => [fans.past[at][which].at(-1), ...row]);
    const span = [fans.past_years[0], fans.years.at(-1)];
    const traces = [
      ...band("Fitted past", fans.past_years, fans.past[at], "#666666"),
      ...state.chosen.flatMap((rule, place) => rule === null ? [] :
        band(data.rules[rule], [fans.past_years.at(-1), ...fans.years], continued(rule), COLOURS[place % COLOURS.length])),
      ...fans.levels[at].map(([name, level], place) => ({ name: wrapped(name, 44), x: span, y: [level, level],
        mode: "lines", hoverinfo: "skip", line: { color: "#333", width: 1, dash: ["dash", "dot", "dashdot", "longdash"][place] } })),
    ];
    byId("fans-model").textContent = data.views.length > 1 ? `This is on the model “${fans.model}”.` : "";
    plot("fans", traces, { xaxis: axis("Year", { tickformat: "d" }), yaxis: axis(fans.series[at], { rangemode: "tozero" }) });
  }

  function overlayControl(rule) {
    const box = make("input", { type: "checkbox", checked: state.chosen.includes(rule) });
    box.onchange = () => {  // a rule keeps its colour when another is taken away
      const place = state.chosen.indexOf(box.checked ? null : rule);
      state.chosen[place < 0 ? state.chosen.length : place] = box.checked ? rule : null;
      drawFans();
    };
    return make("label", {}, box, " ", make("bdi", {}, data.rules[rule]));
  }

  // Putting it together

  let waiting = null;

  function redraw() {
    const set = inForce(), total = everyRule.length.toLocaleString("en");
    state.passes = everyRule.map((rule) => !set.some((each) => misses(each, rule)));
    const count = state.passes.filter(Boolean).length;
    byId("passing").textContent = set.length
      ? `${count.toLocaleString("en")} of ${total} rules ${count === 1 ? "meets" : "meet"} these standards.`
      : "No standard is set.";
    drawTable();
    if (!window.Plotly) return;
    clearTimeout(waiting);  // thousands of points cannot follow a slider as it moves
    waiting = setTimeout(() => {
      drawTradeOff();
      document.body.dataset.drawn = Number(document.body.dataset.drawn || 0) + 1;
    }, everyRule.length > 500 && document.body.dataset.drawn ? 200 : 0);
  }

  function offer(id, texts, values, chosen, onChange) {
    const menu = byId(id);
    if (!menu) return;
    menu.append(...texts.map((text, at) => make("option", { value: values ? values[at] : at }, text)));
    menu.selectedIndex = chosen;
    menu.onchange = onChange;
  }

  document.documentElement.className = "explorable";
  const headings = data.statistics.map((each) => each.heading);
  offer("x-axis", headings, null, data.axes[0], redraw);
  offer("y-axis", headings, null, data.axes[1], redraw);
  offer("model", data.views.map((view) => view.title), null, 0, () => {
    state.view = data.views[byId("model").value];
    redraw();
    drawFans();
  });
  byId("standards").append(...standards.map(standardControl));
  byId("reset").onclick = () => (standards.forEach((each) => each.reset()), redraw());
  byId("more").onclick = () => ((state.rows *= 4), drawTable());
  byId("find").oninput = byId("only-passing").onchange = drawTable;
  byId("only-passing").checked = isLong && data.standards.length > 0 && data.any_pass;
  byId("live-table").classList.toggle("long-names", data.rules.some((name) => name.length > 30));
  redraw();
  if (data.fans.length) {
    const candidates = fishing.filter((rule) => hasFan.has(rule));
    state.chosen = candidates.sort((a, b) => state.passes[b] - state.passes[a]).slice(0, 2);
    offer("series", data.fans[0].series, data.fans[0].series, 0, drawFans);
    byId("overlays").append(...[...hasFan].map(overlayControl));
  }
  // The table works at once, while the browser is still reading the plotting library.
  document.addEventListener("DOMContentLoaded", () => (drawFans(), redraw()));
})();

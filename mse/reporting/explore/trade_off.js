// The trade-off between two statistics.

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
  const ranges = values.map((each, at) => {
    const ends = [...extent(each, fishing), ...(isFew ? standardsOn(columns[at]).map(({ bound }) => bound) : [])];
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const room = (isFew ? 0.15 : 0.04) * (high - low) || 0.05 * Math.abs(high) || 0.01;
    return [low - room, high + room];
  });
  const within = (value, [low, high]) => Math.min(Math.max(value, low + (high - low) / 50), high - (high - low) / 50);
  const hover = (rule) => [
    `<b>${wrapped(data.rules[rule], 40)}</b>`,
    wrapped(data.details[rule], 40),
    ...statistics.map((each, at) => wrapped(`${each.heading}: ${written(values[at][rule], each, standardsOn(columns[at]))}`, 40)),
  ].filter(Boolean).join("<br>");
  const points = (name, rules, marker) => ({
    name, marker, mode: "markers", hoverinfo: "text", hovertext: rules.map(hover), customdata: rules,
    x: rules.map((rule) => within(values[0][rule], ranges[0])),
    y: rules.map((rule) => within(values[1][rule], ranges[1])),
  });
  const size = isFew ? 11 : 6, best = frontier(columns);
  const finite = fishing.filter((rule) => values.every((each) => Number.isFinite(each[rule])));
  const unplaced = fishing.filter((rule) => !values.every((each) => Number.isFinite(each[rule])));
  const some = unplaced.slice(0, MOST_NAMED).map((rule) => data.rules[rule]).join(", ");
  byId("unplaced").textContent = some && `With no finite figure to plot: ${some}${unplaced.length > MOST_NAMED ? " and more" : ""}.`;
  const drawn = isFew ? finite : unhidden(finite, new Set(best), values, ranges);
  const missing = isFew ? { symbol: "circle-open", line: { width: 2 } } : {};
  const marks = [{ color: "#8c8c8c", ...missing }, { color: COLOURS[4], symbol: "diamond" },
    { color: COLOURS[0], symbol: "square" }, { color: COLOURS[0] }];
  const traces = [
    ...VERDICTS.map((words, kind) => points(
      inForce().length ? words : "Rules", drawn.filter((rule) => state.verdicts[rule] === kind), { size, ...marks[kind] })),
    points("Closed (off the scale)", data.closed, { size: 9, color: "#666", symbol: "x" }),
    { name: "No rule is better on both", mode: "lines", hoverinfo: "skip", showlegend: best.length > 1, line: { color: COLOURS[1], width: 1.5 },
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
    const cell = `${Math.round(160 * x)} ${Math.round(70 * y)} ${state.verdicts[rule]}`;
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

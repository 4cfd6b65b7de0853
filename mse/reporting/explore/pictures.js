// The pictures of the futures: their spread, their course, and their place on the Kobe plot.

const ZONES = ["green", "yellow", "orange", "red"];
const HARDEST_SHOWN = 4;  // times Fmsy, so that one collapsed stock does not flatten the rest
const DASHES = ["dash", "dot", "dashdot", "longdash"];

// Each chosen rule, and its place in the pictures' data.
const chosen = () => data.drawn.map((rule, place) => ({ rule, place, name: data.rules[rule] })).filter(({ rule }) => state.chosen.has(rule));
const onScale = (rules) => (rules.some(({ rule }) => !closed.has(rule)) ? rules.filter(({ rule }) => !closed.has(rule)) : rules);
const key = (kind, words) => make("span", {}, make("span", { className: `key ${kind}` }), words);

function drawSpread({ spread }) {
  const rules = chosen(), ROW = 30;
  byId("spread").replaceChildren(...spread.map(([column, packed]) => {
    const statistic = data.statistics[column], points = unpacked(packed);
    const seen = onScale(rules).flatMap(({ place }) => points[place]), [low, high] = extent(seen, seen.keys());
    const room = 0.05 * (high - low || Math.abs(high) || 0.2), range = [low - room, high + room];
    const drawing = panel(statistic.heading + (statistic.is_pooled_median ? ", as each future's own median" : ""), { range, write: statistic.percent ? percent : short },
      { range: [-rules.length, 0], bare: true }, 26 + ROW * rules.length);
    rules.forEach(({ place, name }, row) => {
      const [least, lower, middle, upper, most] = points[place], level = -row - 0.72;
      const texts = points[place].map((each) => (Number.isNaN(each) ? written(Infinity, statistic) : statistic.percent ? `${rough(100 * each)}%` : rough(each)));
      const open = (each) => (Number.isNaN(each) ? range[1] : each);
      drawing.line([least, open(most)], [level, level], "middle thin");
      drawing.line([lower, open(upper)], [level, level], "half");
      drawing.dot(middle, level, 3, "now");
      const beyond = middle >= range[0] && middle <= range[1] ? "" : ` (off the scale: ${texts[2]})`;
      const letters = [...name], space = 44 - beyond.length;
      const cut = letters.length > space ? `${letters.slice(0, space / 2).join("")}…${letters.slice(1 - space / 2).join("")}` : name;
      drawing.text(cut + beyond, range[0], -row - 0.42, "start");
      drawing.tip(range, [-row - 1, -row], `${name}: ${texts[2]} (${texts[0]} to ${texts[4]})`);
    });
    return drawing.figure;
  }));
}

// A rule's rows are the 5%, 50% and 95% points, then single futures. They start in the last fitted year.
function fanPanels(futures, series, most = Infinity) {
  const past = unpacked(series.past), rows = unpacked(series.rules), { years, past_years } = futures, rules = chosen();
  const rangeOf = (some) => {
    const [low, high] = scaleFor([...past, ...some.flatMap(({ place }) => rows[place])].flat().concat(series.levels.map(([, level]) => level)));
    return [low, Math.min(high, most)];
  };
  const shared = rangeOf(onScale(rules)), span = [past_years[0], years.at(-1)];
  return rules.map((each) => {
    const own = rangeOf([each]), isApart = closed.has(each.rule) && (own[1] > shared[1] || own[0] < shared[0]);
    const range = isApart ? own : shared, [low, middle, high, ...singles] = rows[each.place];
    const drawing = panel(each.name + (isApart ? " (own scale)" : ""), { range: span, ...YEARS }, { range });
    drawing.band(past_years, past[0], past[2], "past-band");
    drawing.line(past_years, past[1], "past");
    drawing.band(years, low, high, "band");
    series.levels.forEach(([, level], at) => drawing.line(span, [level, level], `level ${DASHES[at]}`));
    for (const single of singles) drawing.line(years, single, "single");
    drawing.line(years, middle, "middle");
    years.forEach((year, at) => drawing.tip([year - 0.5, year + 0.5], range, `${year}: ${rough(middle[at])} (${rough(low[at])} to ${rough(high[at])})`));
    return drawing.figure;
  });
}

function drawOverlay(futures, series) {
  if (!window.Plotly) return;
  const rows = unpacked(series.rules), rules = chosen(), span = [futures.past_years[0], futures.years.at(-1)];
  const course = (name, years, [low, middle, high], colour, dash, hasBand) => {
    const known = (row) => row.filter((_, year) => !Number.isNaN(middle[year]));
    const around = (out, back) => [...known(out), ...known(back).reverse()];
    const band = { x: around(years, years), y: around(low, high), fill: "toself", mode: "none",
      fillcolor: `${colour}26`, hoverinfo: "skip", showlegend: false };
    return [...(hasBand ? [band] : []), { name: wrapped(name.slice(0, 80), 40), x: years, y: middle, mode: "lines",
      line: { color: colour, width: 2, dash }, hoverinfo: "x+y+text", hovertext: wrapped(name, 40), yhoverformat: ",.3~r" }];
  };
  plot("fans", [
    ...course("Fitted past", futures.past_years, unpacked(series.past), "#666666", "solid", true),
    ...rules.flatMap(({ name, place }) => course(name, futures.years, rows[place], COLOURS[place % COLOURS.length],
      ["solid", ...DASHES][Math.floor(place / COLOURS.length) % 5], rules.length <= 3)),
    ...series.levels.map(([name, level], at) => ({ name: wrapped(name, 40), x: span, y: [level, level],
      mode: "lines", hoverinfo: "skip", line: { color: "#333", width: 1, dash: DASHES[at] } })),
  ], { xaxis: axis("Year", { tickformat: "d" }), yaxis: axis(series.heading, { rangemode: "tozero" }) });
}

function drawProjections(futures) {
  const menu = byId("series"), headings = futures.series.map((each) => each.heading);
  const at = Math.max(headings.indexOf(menu.value), 0), series = futures.series[at];
  menu.replaceChildren(...headings.map((text) => make("option", { value: text }, text)));
  menu.selectedIndex = at;
  byId("levels").replaceChildren(...series.levels.map(([name], place) => key(`level ${DASHES[place]}`, name)));
  byId("projection-panels").replaceChildren(...fanPanels(futures, series));
  drawOverlay(futures, series);
}

function drawKobe(futures) {
  const { status: [size, rate], ends, last_shares, shares } = futures.kobe, rules = chosen(), years = futures.years.slice(1);
  const past = [size, rate].map((each) => unpacked(each.past)[1]), paths = [size, rate].map((each) => unpacked(each.rules));
  const points = unpacked(ends), byYear = unpacked(shares);
  const [wide, tall] = [0, 1].map((at) => {
    const bulk = rules.flatMap(({ place }) => [...paths[at][place][1], paths[at][place][2].at(-1)]);
    return Math.min(Math.max(2, scaleFor([...past[at], ...bulk])[1]), at ? HARDEST_SHOWN : Infinity);
  });
  const within = (values, most) => values.map((each) => Math.min(each, 0.99 * most));
  byId("kobe-year").textContent = years.at(-1);
  byId("kobe").replaceChildren(...rules.map(({ name, place }) => {
    const drawing = panel(name, { range: [0, wide], title: size.heading }, { range: [0, tall], title: rate.heading }, 250);
    [[[1, wide], [0, 1]], [[0, 1], [0, 1]], [[1, wide], [1, tall]], [[0, 1], [1, tall]]]
      .forEach(([xs, ys], zone) => drawing.box(xs, ys, `zone ${ZONES[zone]}`));
    const placed = ([xs, ys]) => [within(xs, wide), within(ys, tall)];
    const [xs, ys] = placed(points[place]), path = placed(paths.map((each) => each[place][1]));
    xs.forEach((each, at) => drawing.dot(each, ys[at], 1.8, "end"));
    drawing.line(...placed(past), "past thin");
    drawing.line(...path, "path");
    drawing.dot(path[0][0], path[1][0], 4, "start");
    drawing.dot(path[0].at(-1), path[1].at(-1), 4, "now");
    drawing.figure.append(make("div", { className: "keys shares" }, ...ZONES.map((zone, at) =>
      Object.assign(key(zone, written(last_shares[place][at], { percent: true })), { title: zone }))));
    return drawing.figure;
  }));
  byId("kobe-by-year").replaceChildren(...rules.map(({ name, place }) => {
    const drawing = panel(name, { range: [years[0] - 0.5, years.at(-1) + 0.5], ...YEARS }, { range: [0, 1], write: percent });
    years.forEach((year, at) => {
      const own = byYear[place].map((row) => row[at]), span = [year - 0.5, year + 0.5];
      own.reduce((below, share, zone) => (drawing.box(span, [below, below + share], `zone ${ZONES[zone]}`), below + share), 0);
      drawing.tip(span, [0, 1], `${year}: ${ZONES.map((zone, which) => `${zone} about ${Math.round(100 * own[which])}%`).join(", ")}`);
    });
    return drawing.figure;
  }));
  byId("size-panels").replaceChildren(...fanPanels(futures, size));
  byId("rate-panels").replaceChildren(...fanPanels(futures, rate, HARDEST_SHOWN));
}

// What a view lacks is hidden and explained, so that no other view's picture stands in for it.
function drawPictures() {
  const { view } = state, { futures } = view;
  byId("lacking").textContent = view.lacking;
  byId("lacking").hidden = !view.lacking;
  for (const [id, part, draw] of [["spread", view.spread && view, drawSpread], ["projections", futures, drawProjections], ["kobe", futures?.kobe && futures, drawKobe]]) {
    const isDrawn = Boolean(part) && state.chosen.size > 0;
    byId(`with-${id}`).hidden = !isDrawn;
    if (isDrawn) draw(part);
  }
}

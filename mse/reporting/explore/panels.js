// Small SVG panels. Sixty are redrawn at each choice, which would take Plotly seconds.

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const short = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4, notation: Math.abs(value) >= 1e4 ? "compact" : "standard" });
const percent = (share) => `${short(100 * share)}%`;
const rough = (value) => (Number.isFinite(value) ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : "none");

function ticks([low, high], least = 0) {
  const wanted = Math.max((high - low) / 5, least), power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= wanted * (1 - 1e-9)), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step + 0);
}

// From zero, unless something is below it.
function scaleFor(values) {
  const [low, high] = extent(values, values.keys());
  return [1.05 * Math.min(low, 0), 1.05 * Math.max(high, 0) || (low < 0 ? 0 : 1)];
}

const YEARS = { write: String, least: 1 };

// `across` and `up` each have a `range`, and may have a `title` and a way to `write` their ticks.
function panel(title, across, up, height = 190) {
  const width = 300, left = up.bare ? 16 : up.title ? 50 : 40, [right, top] = [16, 6], bottom = across.title ? 36 : 20;
  const [wide, tall] = [width - left - right, height - top - bottom];
  const along = (value, [low, high]) => Math.min(Math.max((value - low) / (high - low), -50), 50);
  const x = (value) => wide * along(value, across.range), y = (value) => tall * (1 - along(value, up.range));
  const inside = shape("svg", { x: left, y: top, width: wide, height: tall });  // which clips
  const label = (text, at, down, anchor, more) => shape("text", { x: at, y: down, "text-anchor": anchor, ...more }, text);
  const whole = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, inside);
  const add = (...parts) => inside.appendChild(shape(...parts));
  const pairs = (xs, ys) => ys.flatMap((each, at) => (Number.isFinite(each + xs[at]) ? [`${x(xs[at]).toFixed(1)},${y(each).toFixed(1)}`] : []));
  const line = (xs, ys, kind) => add("polyline", { points: pairs(xs, ys).join(" "), class: kind });
  const band = (xs, low, high, kind) => add("polygon", { points: [...pairs(xs, low), ...pairs(xs, high).reverse()].join(" "), class: kind });
  for (const tick of ticks(across.range, across.least)) {
    line([tick, tick], up.range, "grid");
    whole.append(label((across.write || short)(tick), left + x(tick), top + tall + 14, "middle"));
  }
  for (const tick of up.bare ? [] : ticks(up.range)) {
    line(across.range, [tick, tick], "grid");
    whole.append(label((up.write || short)(tick), left - 4, top + y(tick) + 4, "end"));
  }
  if (across.title) whole.append(label(across.title, left + wide / 2, height - 4, "middle"));
  if (up.title) whole.append(label(up.title, -top - tall / 2, 12, "middle", { transform: "rotate(-90)" }));
  const dot = (at, level, r, kind) => Number.isFinite(at + level) && add("circle", { cx: x(at), cy: y(level), r, class: kind });
  const box = ([x0, x1], [y0, y1], kind, ...children) =>
    add("rect", { x: x(x0), y: y(y1), width: Math.max(x(x1) - x(x0), 0), height: Math.max(y(y0) - y(y1), 0), class: kind }, ...children);
  const tip = (xs, ys, text) => box(xs, ys, "tip", shape("title", {}, text));
  const text = (words, at, level, anchor) => inside.append(label(words, x(at), y(level), anchor));
  const figure = make("figure", {}, make("figcaption", {}, make("bdi", {}, title)), whole);
  return { figure, line, band, dot, box, tip, text };
}

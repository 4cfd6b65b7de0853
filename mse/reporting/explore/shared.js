// What the other scripts share. Users' text reaches the page only as text nodes, or by `literal`.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const MOST_NAMED = 12;
const everyRule = data.rules.map((_, rule) => rule);
const closed = new Set(data.closed);
const fishing = everyRule.filter((rule) => !closed.has(rule));
for (const view of data.views) {
  for (const part of ["columns", "errors"]) view[part] = view[part].map((column) => column.map(Number));
}

// A long table opens with the best of the rules that pass.
const isLong = everyRule.length > 2 * MOST_NAMED;
const state = {
  view: data.views[0],
  sortBy: isLong ? data.axes[0] : null,
  descending: isLong && data.statistics[data.axes[0]].better === "higher",
  rows: isLong ? 10 : everyRule.length,
  chosen: new Set(data.drawn_first),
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

// As `_packed` in view_pictures.py: 16-bit floats times a scale, as nested lists.
function unpacked({ shape, scale, bytes }) {
  const text = atob(bytes);
  let at = 0;
  const next = () => {
    const bits = text.charCodeAt(at++) + 256 * text.charCodeAt(at++), power = (bits >> 10) & 31, part = (bits & 1023) / 1024;
    if (power === 31) return NaN;
    return (bits >> 15 ? -scale : scale) * (power ? (1 + part) * 2 ** (power - 15) : part * 2 ** -14);
  };
  const nested = ([length, ...rest]) => Array.from({ length }, () => (rest.length ? nested(rest) : next()));
  return nested(shape);
}

// Python takes an exact half to the even digit, and JavaScript takes it up.
function fixed(value, decimals) {
  const half = value.toFixed(decimals + 40).match(/^(.*[02468])\.?50{39}$/);
  return half ? half[1] : value.toFixed(decimals);
}

const side = (value, bound) => (Math.abs(value - bound) <= data.rounding * (Math.abs(bound) || 1) ? 0 : Math.sign(value - bound));

const misses = ({ isCeiling, bound }, value) => side(value, bound) === (isCeiling ? 1 : -1);

// As `number` in summaries/wording.py. A figure never seems to meet a standard that it misses.
function written(value, statistic, standards = []) {
  if (Number.isNaN(value)) return "";
  if (!Number.isFinite(value)) return statistic.unit === "years" ? "never" : "infinite";
  const isLarge = !statistic.percent && Math.abs(value) >= 1e6;
  const scale = statistic.percent ? 100 : isLarge ? 1e-6 : 1;
  let decimals = statistic.percent ? 1 : isLarge ? 2 : statistic.decimals;
  const misleads = (each) => misses(each, fixed(scale * value, decimals) / scale) !== misses(each, value);
  while (decimals < 20 && standards.some(misleads)) decimals += 1;
  const text = fixed(scale * value, decimals), [whole, part] = text.split(".");
  const nearly = statistic.percent && value > 0 && value < 1 && { "0.0": "<0.1%", "100.0": ">99.9%" }[text];
  const ending = statistic.percent ? "%" : isLarge ? " million" : "";
  return nearly || whole.replace(/\B(?=(\d{3})+$)/g, ",") + (part ? `.${part}` : "") + ending;
}

function extent(values, rules) {
  let [low, high] = [Infinity, -Infinity];
  for (const rule of rules) {
    if (Number.isFinite(values[rule])) [low, high] = [Math.min(low, values[rule]), Math.max(high, values[rule])];
  }
  return low <= high ? [low, high] : [0, 1];
}

function plot(id, traces, layout) {
  const font = { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" };
  const legend = { orientation: "h", y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const usual = { font, legend, margin: { t: 30, r: 10, b: 10, l: 10 }, hovermode: "closest", dragmode: false };
  Plotly.react(id, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false });
}

const axis = (title, more) => ({
  title: { text: wrapped(title, innerWidth < 640 ? 36 : 42), standoff: 8 },
  automargin: true, zeroline: false, gridcolor: "#e8e8e8", ...more,
});

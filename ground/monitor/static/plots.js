// The curves, on BokehJS. A row of a curve is its time in seconds, then its values.
import { byId, element, setText } from "./dom.js";
import { MAPS } from "./maps.js";
import { merged, outages, pieces, VALID_COLUMN } from "./spans.js";

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"];
const COMPONENTS = ["xx", "yy", "zz", "xy", "xz", "yz"];
const [BLUE, ORANGE, , RED] = COLOURS;
const BAND = "#cfe3f2";
const GREY = "#5b6673";
const TRACK_STEP_S = 30;

const curves = { errors: [], residuals: [], biases: [], load: [], accelerations: [], fixes: [], track: [] };
const time = new Bokeh.Range1d({ start: 0, end: 1 });
const field = (name) => ({ field: name });
const column = (rows, index) => rows.map((row) => row[index] ?? NaN);
const source = (...names) => new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
const [faultBands, faultStarts, outageBands] = [source("left", "right"), source("t"), source("left", "right")];
const figures = [];
let faults = [];

/** One line's rows, broken between the pieces. */
const joined = (parts) => parts.flatMap((rows) => [...rows, []]);

function figure(id, xRange, yRange = new Bokeh.Range1d({ start: -1, end: 1 })) {
  const plot = Bokeh.Plotting.figure({
    x_range: xRange, y_range: yRange, tools: "", toolbar_location: null, sizing_mode: "stretch_both", min_border: 6, name: id,
  });
  plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.BasicTicker({ desired_num_ticks: 4 });
  for (const axis of [plot.xaxis, plot.yaxis]) {
    Object.assign(axis, { minor_tick_line_color: null, major_tick_line_color: null, axis_line_color: null, major_tick_out: 0 });
    axis.major_label_text_font = "sans-serif";
  }
  plot.yaxis.formatter = new Bokeh.BasicTickFormatter({ power_limit_high: 8 });
  figures.push([id, plot]);
  return plot;
}

function timeFigure(id) {
  const plot = figure(id, time);
  const strip = { x0: field("left"), x1: field("right"), line_color: null };
  plot.vstrip({ ...strip, fill_color: ORANGE, fill_alpha: 0.2, level: "image", source: faultBands });
  // The 3σ band covers that tint, as the two would mix to grey. A bar along the top shows through.
  plot.extra_y_ranges = { height: new Bokeh.Range1d({ start: 0, end: 1 }) };
  plot.quad({
    left: field("left"), right: field("right"), bottom: 0.95, top: 1, color: ORANGE, y_range_name: "height", source: faultBands,
  });
  plot.vstrip({ ...strip, fill_color: GREY, fill_alpha: 0.25, source: outageBands });
  plot.vspan(field("t"), { line_color: ORANGE, line_width: 2, source: faultStarts });
  return plot;
}

/** Gives the function that fills from `lowest` times a column up to that column, with one patch for each piece. */
function addBand(plot, lowest) {
  const data = source("xs", "ys");
  plot.patches(field("xs"), field("ys"), { fill_color: BAND, line_color: null, level: "underlay", source: data });
  return (parts, index, scale) => {
    const outline = (there, back) => [...there, ...back.toReversed()];
    const heights = parts.map((rows) => column(rows, index));
    data.data = {
      xs: parts.map((rows) => outline(scale(rows), scale(rows))),
      ys: heights.map((high) => outline(high, high.map((value) => lowest * value))),
    };
  };
}

function errorPlot(id, axis) {
  const plot = timeFigure(id);
  const [fill, errors] = [addBand(plot, -1), source("t", "y")];
  plot.line(field("t"), field("y"), { line_color: BLUE, line_width: 2, source: errors });
  return (frame) => {
    const rows = curves.errors.filter((row) => row[4 + axis] !== null);
    const known = joined(pieces(rows.filter((row) => row[1 + axis] !== null), frame));
    fill(pieces(rows, frame), 4 + axis, frame.scale);
    errors.data = { t: frame.scale(known), y: column(known, 1 + axis) };
    const valid = rows.filter((row) => row[VALID_COLUMN] || row === rows.at(-1));
    const sizes = (valid.length > 1 ? valid : rows).map((row) => Math.max(row[4 + axis], Math.abs(row[1 + axis])));
    fitRange(plot, bulk(sizes));
  };
}

/** `shown` gives the rows to draw, and `limit` the size that one component needs. */
function componentPlot(id, periodS, { names = COMPONENTS, shown = (rows) => rows, limit = bulk } = {}) {
  const plot = timeFigure(id);
  const data = source("t", ...names);
  names.forEach((name, index) => {
    const style = { color: COLOURS[index], source: data };
    plot.line(field("t"), field(name), { ...style, line_width: id === "residuals" ? 1 : 2 });
  });
  return (frame) => {
    const rows = shown(curves[id], frame);
    const line = joined(pieces(rows, frame, periodS + 1.5 * frame.stepS));
    data.data = { t: frame.scale(line), ...Object.fromEntries(names.map((name, index) => [name, column(line, 1 + index)])) };
    const sizes = (index) => column(rows, 1 + index).map(Math.abs);
    fitRange(plot, Math.max(...names.map((_, index) => limit(sizes(index), rows, frame))));
  };
}

const isValid = (row, frame) => !frame.outages.some(([fromS, toS]) => fromS <= row[0] && row[0] <= toS);

/** In mE, from the first estimate on show that came with a valid state. */
function biasChanges(rows, frame) {
  const first = rows.find((row) => isValid(row, frame)) ?? rows[0];
  return rows.map((row) => row.map((value, index) => (index ? 1000 * (value - first[index]) : value)));
}

/** A step in a bias is news however short it is, so only an acquisition may run off the scale. */
function sinceFirstValid(sizes, rows, frame) {
  return Math.max(0, ...sizes.slice(Math.max(0, rows.findIndex((row) => isValid(row, frame)))));
}

function fixPlot() {
  const plot = timeFigure("fixes");
  const [fill, data] = [addBand(plot, 0), source("t", "used", "unused")];
  plot.line(field("t"), field("used"), { line_color: BLUE, line_width: 2, source: data });
  plot.line(field("t"), field("unused"), { line_color: RED, line_width: 2, source: data });
  return (frame) => {
    const parts = pieces(curves.fixes, frame, 120);
    const rows = joined(parts);
    const [used, unused] = [1, 0].map((flag) => rows.map((row) => (row[3] === flag ? row[1] : NaN)));
    fill(parts, 2, frame.scale);
    data.data = { t: frame.scale(rows), used, unused };
    const valid = curves.fixes.filter((row) => isValid(row, frame));
    fitRange(plot, bulk((valid.length ? valid : curves.fixes).map((row) => Math.max(row[1], row[2]))), 0);
  };
}

function loadPlot() {
  const plot = timeFigure("load");
  const [fill, data] = [addBand(plot, 0), source("t", "mean")];
  plot.line(field("t"), field("mean"), { line_color: BLUE, line_width: 2, source: data });
  plot.add_layout(new Bokeh.Span({ location: 100, dimension: "width", line_color: RED, line_dash: "dashed", line_width: 2 }));
  return (frame) => {
    const parts = pieces(curves.load, frame);
    const rows = joined(parts);
    fill(parts, 2, frame.scale);
    data.data = { t: frame.scale(rows), mean: column(rows, 1) };
    plot.y_range.setv({ start: 0, end: 1.12 * Math.max(100, ...column(curves.load, 2)) });
  };
}

/** The rows that lead to this one: off one edge of the map and in at the other, or with a break over a pole. */
function stepOnMap(before, row) {
  const eastDeg = row[1] - before[1];
  const beyond = ([seconds, longitude, latitude], turns) => [seconds, longitude + 360 * turns, latitude];
  if (Math.abs(eastDeg) > 270) return [beyond(row, -Math.sign(eastDeg)), [], beyond(before, Math.sign(eastDeg)), row];
  return Math.abs(eastDeg) > 90 ? [[], row] : [row];
}

function trackPlot() {
  const plot = figure("track", new Bokeh.Range1d({ start: -180, end: 180 }), new Bokeh.Range1d({ start: -90, end: 90 }));
  plot.xaxis.ticker = plot.xgrid.ticker = new Bokeh.FixedTicker({ ticks: [-90, 0, 90] });
  plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.FixedTicker({ ticks: [-60, 0, 60] });
  const [coast, trail, craft] = [source("x", "y"), source("x", "y"), source("x", "y")];
  plot.line(field("x"), field("y"), { line_color: "#8792a0", source: coast });
  const places = source("name", "x", "y");
  plot.scatter(field("x"), field("y"), { size: 5, color: "#8792a0", source: places });
  plot.text(field("x"), field("y"), field("name"), {
    text_color: GREY, text_font_size: "0.8rem", text_align: "center", y_offset: -3, source: places,
  });
  plot.line(field("x"), field("y"), { line_color: BLUE, line_width: 2, source: trail });
  plot.scatter(field("x"), field("y"), { size: 12, fill_color: RED, line_color: "white", source: craft });
  const apart = (lines) => lines.flatMap((line) => [...line, NaN]);
  let mapped = null;
  return (frame) => {
    const { body } = frame;
    if (body !== mapped && body === "earth") {
      fetch("static/coast.json").then((response) => response.json()).then((lines) => {
        coast.data = { x: apart(lines.longitude_deg), y: apart(lines.latitude_deg) };
      });
    } else if (body !== mapped) {
      const { title, features } = MAPS[body];
      places.data = { name: column(features, 0), x: column(features, 1), y: column(features, 2) };
      setText(byId("track-title"), `Ground track on ${title}`);
    }
    mapped = body;
    const line = joined(pieces(curves.track, { ...frame, stepS: TRACK_STEP_S }));
    const rows = line.flatMap((row, index) => stepOnMap(line[index - 1] ?? [], row));
    trail.data = { x: column(rows, 1), y: column(rows, 2) };
    // The craft is not drawn where it was last known to be.
    const lostS = frame.outages.at(-1)?.[1] >= frame.atS ? frame.atS - TRACK_STEP_S : -Infinity;
    const now = curves.track.slice(-1).filter((row) => row[0] >= lostS);
    craft.data = { x: column(now, 1), y: column(now, 2) };
  };
}

/** The size that holds most of these, and the newest. */
function bulk(sizes) {
  const known = sizes.filter(Number.isFinite);
  const sorted = known.toSorted((a, b) => a - b);
  return Math.max(Math.min(1.5 * sorted[Math.floor(0.9 * sorted.length)], sorted.at(-1)), known.at(-1)) || 0;
}

/** Keeps the range while it is still about right. */
function fitRange(plot, size, lowest = -1) {
  const [limit, end] = [size || 1, plot.y_range.end];
  if (end < 1.05 * limit || end > 1.7 * limit || plot.y_range.start !== lowest * end) {
    plot.y_range.setv({ start: lowest * 1.25 * limit, end: 1.25 * limit });
  }
}

/** Shades the faults and the outages, and gives what every painter needs. */
function shade(view, unitS) {
  const begun = faults.filter((fault) => fault.at_s <= view.at_s);
  const spansOf = (some) => merged(some.map(({ at_s, end_s }) => [at_s, Math.min(end_s ?? Infinity, view.at_s)]));
  const kills = spansOf(begun.filter((fault) => fault.kills));
  const scale = (rows, index = 0) => rows.map((row) => row[index] / unitS);
  const frame = { scale, kills, outages: outages(curves.errors, view, kills), stepS: view.step_s, atS: view.at_s, body: view.run.body };
  const bands = (spans) => ({ left: scale(spans, 0), right: scale(spans, 1) });
  faultBands.data = bands(spansOf(begun.filter((fault) => !fault.kills)));
  faultStarts.data = { t: begun.map((fault) => fault.at_s / unitS) };
  outageBands.data = bands(frame.outages);
  return frame;
}

function fitFonts() {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  for (const [, plot] of figures) {
    plot.min_border_left = Math.round(3.4 * rem);
    for (const axis of [plot.xaxis, plot.yaxis]) axis.major_label_text_font_size = `${Math.round(0.9 * rem)}px`;
  }
}

const painters = [
  ...["radial", "along", "cross"].map(errorPlot),
  componentPlot("residuals", 60),
  componentPlot("biases", 900, { shown: biasChanges, limit: sinceFirstValid }),
  loadPlot(),
  componentPlot("accelerations", 60, { names: ["x", "y", "z"] }),
  fixPlot(),
  trackPlot(),
];
fitFonts();
addEventListener("resize", fitFonts);
export const plots = new Bokeh.Document({ roots: figures.map(([, plot]) => plot) });
Bokeh.embed.add_document_standalone(plots, byId("overlays"), figures.map(([id]) => byId(id)));
for (const key of document.querySelectorAll(".components")) {
  key.append(...(key.dataset.names?.split(" ") ?? COMPONENTS).map((name, index) => element("b", { style: `border-color: ${COLOURS[index]}` }, name)));
}

/** The last point of each curve. The track ends with the latest state, which is off its grid. */
export function heldSeconds() {
  const lasts = Object.entries(curves).map(([name, rows]) => [name, rows.at(name === "track" ? -2 : -1)?.[0]]);
  return Object.fromEntries(lasts.filter(([, seconds]) => seconds !== undefined));
}

let drawn = "";

export function showCurves(view) {
  for (const [name, exists] of Object.entries(view.run.streams)) byId(`${name}-panel`).hidden = !exists;
  curves.track.pop();
  for (const [name, rows] of Object.entries(view.curves)) {
    const fromS = name === "track" ? view.at_s - view.run.revolution_s : view.from_s;
    curves[name] = (view.extends ? curves[name].filter((row) => row[0] >= fromS) : []).concat(rows);
    const panel = byId(name === "errors" ? "along" : name);
    panel.dataset.points = curves[name].length;
  }
  faults = view.faults ?? faults;
  const picture = JSON.stringify([view.from_s, view.at_s, view.following, faults, heldSeconds()]);
  if (picture === drawn) return;
  drawn = picture;
  const [unit, unitS] = view.at_s < 7200 ? ["minutes", 60] : ["hours", 3600];
  setText(document.querySelector(".unit"), `time in ${unit} from the start`);
  time.setv({ start: view.from_s / unitS, end: Math.max(view.at_s, view.from_s + 60) / unitS });
  const frame = shade(view, unitS);
  for (const paint of painters) paint(frame);
}

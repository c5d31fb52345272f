// The pieces of a Plotly figure. Plotly reads markup in its labels, so a user's text reaches it
// only through `literal`.

import { count, measured } from "./format.js";

const FEW_POINTS = 40; // up to which each gets a marker
const MOST_TICKS = 24;
const LABEL_LINES = 18; // that an axis of names has room for
export const PALETTE = ["#3b7ddd", "#e06a1b", "#009e73", "#cc79a7", "#c9a000", "#56b4e9", "#9467d6", "#a0785a"];

/** A line whose last point is marked. */
export function curve(x, y, text, color) {
  const size = x.map((_, index) => (index === x.length - 1 ? 8 : x.length > FEW_POINTS ? 0 : 4));
  return {
    x, y, text,
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color, width: 2 },
    marker: { color, size, opacity: 1, line: { width: 0 } },
  };
}

export function area(x, y, fillcolor) {
  return { x, y, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" };
}

/** The area between the intervals' ends. Each point is {n, lower, upper}; a null end breaks it. */
export function band(points, axis, fillcolor) {
  const stretches = [[]];
  for (const point of points) {
    if (point.lower == null) stretches.push([]);
    else stretches.at(-1).push(point);
  }
  // Out along one field and back along the other; a null ends a piece.
  const outline = (out, back) => stretches.filter((stretch) => stretch.length).flatMap((stretch) =>
    [...stretch.map((each) => each[out]), ...stretch.map((each) => each[back]).reverse(), null]);
  return area(outline("n", "n").slice(0, -1), outline("upper", "lower").slice(0, -1).map(axis.place), fillcolor);
}

export function guide(x, y, color, dash) {
  return { x, y, mode: "lines", line: { color, dash, width: 1.5 }, hoverinfo: "skip" };
}

/** A marker and an error bar for each of {x, name, n, estimate, lower, upper, hollow}. */
export function errorBars(points, axis, color, marker = "circle") {
  const length = (end) => points.map((point) =>
    point[end] == null ? null : Math.abs(axis.place(point[end]) - axis.place(point.estimate)));
  const crowded = points.length > FEW_POINTS;
  return {
    x: points.map((point) => point.x),
    y: points.map((point) => axis.place(point.estimate)),
    text: points.map((point) => `${literal(point.name)}<br>${hoverText(point)}`),
    hoverinfo: "text",
    mode: "markers",
    line: { color, width: 1 },
    marker: {
      color,
      size: crowded ? 4 : 8,
      symbol: points.map((point) => (point.hollow ? `${marker}-open` : marker)),
    },
    error_y: {
      array: length("upper"),
      arrayminus: length("lower"),
      color,
      thickness: crowded ? 1 : 1.5,
      width: crowded ? 0 : 4,
    },
  };
}

export function hoverText({ n, estimate, lower, upper }) {
  const text = (value) => measured(value, lower == null ? null : upper / 2 - lower / 2);
  return `${text(estimate)}${lower == null ? "" : ` (${text(lower)} to ${text(upper)})`}<br>n = ${count(n)}`;
}

/** The estimates and the ends of their intervals: what an axis must hold. */
export function extent(points) {
  return points.flatMap(({ estimate, lower, upper }) => [estimate, lower, upper]);
}

/** An axis with these names at 0, 1, 2 and so on. Long lines would leave the plot no room, so a few names wrap. */
export function nameAxis(names, title, letters = 16) {
  const lines = Math.max(1, Math.min(3, Math.floor(LABEL_LINES / names.length)));
  const stride = Math.ceil(names.length / MOST_TICKS);
  const ticks = [...names.keys()].filter((index) => index % stride === 0);
  return {
    title: { text: title },
    range: [-0.5, names.length - 0.5],
    tickvals: ticks,
    ticktext: ticks.map((index) => wrapped(names[index], letters, lines)),
    showgrid: false,
  };
}

/** Broken at spaces where it can be. What is too much is cut from the middle, as names often differ at the end. */
function wrapped(text, letters, most) {
  const lines = text.match(new RegExp(`.{1,${letters}}$|.{1,${letters - 1}} |.{${letters}}`, "gsu")) ?? [];
  const rest = [...lines.splice(most - 1).join("")];
  if (rest.length > letters) rest.splice(letters / 2 - 1, rest.length - letters + 1, "…");
  return [...lines, rest.join("")].filter(Boolean).map((line) => literal(line)).join("<br>");
}

/** The shapes of a threshold: a line across the chart, in its indifference zone if it has one. */
export function thresholdShapes({ threshold, indifference }, axis, colors) {
  if (threshold == null) return [];
  const across = (low, high) =>
    ({ xref: "paper", x0: 0, x1: 1, y0: axis.place(low), y1: axis.place(high) });
  const line = { color: colors.goal, dash: "dash", width: 1.5 };
  const zone = { type: "rect", layer: "below", fillcolor: colors.zone, line: { width: 0 } };
  return [
    { type: "line", line, ...across(threshold, threshold) },
    ...(indifference ? [{ ...zone, ...across(threshold - indifference, threshold + indifference) }] : []),
  ];
}

export function thresholdLegend({ threshold, indifference }) {
  return { goal: threshold != null && "threshold", zone: indifference > 0 && "indifference zone" };
}

export function literal(text, most = 40) {
  const letters = [...text];
  const short = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
  return short.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

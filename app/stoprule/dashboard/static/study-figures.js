// A study's chart: a sweep against one of its parameters, or a comparison as a forest plot.

import { valueAxis } from "./axes.js";
import { percent } from "./format.js";
import { errorBars, extent, literal, nameAxis, PALETTE, thresholdLegend, thresholdShapes } from "./traces.js";

const NUMBER = /^[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?$/i;
const MARKERS = ["circle", "square", "diamond", "triangle-up"];

/**
 * The points in order, each with its `x` and the name of its `line`; and the axis: {title, names}.
 * Numbers stand on a scale, with no `names`. Anything else stands in the order given.
 */
export function arranged(points) {
  const { title, values, lines } = split(points.map((point) => point.name));
  const names = areNumbers(values) ? null : [...new Set(values)];
  const places = new Map(names?.map((name, index) => [name, index]));
  const order = [...new Set(lines)];
  const placed = points.map((point, index) =>
    ({ ...point, x: names ? places.get(values[index]) : Number(values[index]), line: lines[index] }));
  placed.sort((a, b) => order.indexOf(a.line) - order.indexOf(b.line) || a.x - b.x);
  return { points: placed, axis: { title, names } };
}

/** Of names such as "beds=3, rota=early", the axis takes the parameter with the most values: a number if it can. */
function split(names) {
  const plain = { title: "point", values: names, lines: names.map(() => "") };
  const given = names.map((name) => name.split(/, (?=[^=,]+=)/).map((part) => /^([^=,]+)=(.*)$/s.exec(part)));
  const keys = given[0]?.map((part) => part?.[1]);
  const fits = (parts) => parts.length === keys.length && parts.every((part, at) => part && part[1] === keys[at]);
  if (!keys || !given.every(fits)) return plain;
  const all = keys.map((title, at) => ({ title, values: given.map((parts) => parts[at][2]) }));
  const varied = all.filter(({ values }) => new Set(values).size > 1);
  const merit = ({ values }) => areNumbers(values) * names.length + new Set(values).size;
  const [chosen = all[0]] = [...varied].sort((a, b) => merit(b) - merit(a));
  const others = varied.filter((each) => each !== chosen);
  const lines = names.map((_, at) => others.map(({ title, values }) => `${title}=${values[at]}`).join(", "));
  return others.length && new Set(lines).size === names.length ? plain : { ...chosen, lines };
}

function areNumbers(values) {
  return values.every((value) => NUMBER.test(value) && Number.isFinite(Number(value)));
}

export function studyFigure(view, colors) {
  const known = view.points.flatMap(({ session, name, x, line, estimates }, row) => {
    const { estimate, interval, precision } = estimates.get(view.quantity) ?? {};
    const hollow = session.state !== "converged";
    return estimate == null ? [] : [{ x: x ?? row, line, name, n: session.n, estimate, ...interval, precision, hollow }];
  });
  if (!known.length) return null;
  const shared = (read) => (new Set(known.map(read)).size === 1 ? read(known[0]) : null);
  const precision = {
    threshold: shared((each) => each.precision?.threshold),
    indifference: shared((each) => each.precision?.indifference),
  };
  const level = shared((each) => each.confidence);
  return {
    legend: {
      dot: `estimate and ${level ? `${percent(level, 4)} ` : ""}interval`,
      hollow: known.some((each) => each.hollow) && "not converged",
      ...thresholdLegend(precision.threshold == null ? {} : precision),
    },
    ...(view.comparison ? forest : sweep)(view, known, precision, colors),
  };
}

function sweep({ points, axis, quantity }, known, precision, colors) {
  const y = valueAxis([...extent(known), precision.threshold], literal(quantity));
  const x = !axis.names && valueAxis(points.map((point) => point.x), literal(axis.title));
  const lines = [...new Set(known.map((point) => point.line))];
  const palette = lines.length > 1 ? PALETTE : [colors.line];
  const data = lines.map((line, index) => {
    const own = known.filter((point) => point.line === line);
    const bars = errorBars(own, y, palette[index % palette.length], MARKERS[index % MARKERS.length]);
    return {
      ...bars,
      ...(x && { x: bars.x.map(x.place) }),
      ...((x || lines.length > 1) && { mode: "lines+markers" }),
      ...(lines.length > 1 && { name: literal(line, 60), showlegend: true }),
    };
  });
  return {
    heading: `${quantity} at each point`,
    unit: y.unit,
    data,
    layout: {
      xaxis: x ? x.layout : nameAxis(axis.names, literal(axis.title)),
      yaxis: y.layout,
      hovermode: "closest",
      shapes: thresholdShapes(precision, y, colors),
    },
  };
}

/** A row for each scenario, and a line where nothing differs. */
function forest({ points, comparison: { baseline, measure }, quantity }, known, precision, colors) {
  const [relation, none] = measure === "ratio" ? ["ratio to", 1] : ["difference from", 0];
  const subject = `${quantity === measure ? "" : `${quantity}: `}${relation} ${baseline}`;
  const x = valueAxis([...extent(known), none, precision.threshold], literal(subject, 80));
  const { x: rows, y: values, error_y: errors, ...bars } = errorBars(known, x, colors.line);
  const upright = ({ xref, x0, x1, y0, y1, ...shape }) => ({ ...shape, yref: xref, y0: x0, y1: x1, x0: y0, x1: y1 });
  const unchanged = thresholdShapes({ threshold: none }, x, { goal: colors.muted });
  const yaxis = nameAxis(points.map((point) => point.name), "", 26);
  return {
    heading: subject,
    unit: x.unit,
    data: [{ ...bars, x: values, y: rows, error_x: errors }],
    layout: {
      xaxis: x.layout,
      yaxis: { ...yaxis, range: [...yaxis.range].reverse() },
      hovermode: "closest",
      shapes: [...unchanged, ...thresholdShapes(precision, x, colors)].map(upright),
    },
  };
}

// A view as Plotly figures: {heading, legend, data, layout, unit}, or null if there is nothing to draw.
// Plotly reads markup in its labels, so a user's text reaches it only through `literal`.

import { countAxis, logAxis, runAxis, valueAxis } from "./axes.js";
import { at, count, margin, measured, percent, reach } from "./format.js";
import { isRecursion, levelEstimates, widthName } from "./meaning.js";

const FEW_POINTS = 40; // up to which each gets a marker

/** Scaled to the last nine tenths of the run: the first intervals would flatten all the rest. */
export function estimateFigure(view, colors) {
  const known = estimates(view);
  if (!known.length) return null;
  const recent = known.filter((check) => 10 * check.n >= known.at(-1).n);
  const xaxis = runAxis(known.at(-1).n);
  return bandFigure(view, colors, { what: "Estimate", xaxis, framed: recent, enclosed: recent });
}

/** A recursion's whole way from its start. */
export function iteratesFigure(view, colors) {
  const known = estimates(view);
  if (!known.length || !isRecursion(view.session.spec)) return null;
  const xaxis = countAxis(known.map((check) => check.n));
  const enclosed = known.slice(-1);
  return bandFigure(view, colors, { what: "Iterates", xaxis, framed: known, enclosed });
}

/** The axis holds the estimates of the `framed` checks and the intervals of the `enclosed`. */
function bandFigure(view, colors, { what, xaxis, framed, enclosed }) {
  const { target, names, coordinate } = view;
  const known = estimates(view);
  const pick = (field, from = known) => from.map((check) => at(check[field], coordinate));
  const y = valueAxis([
    ...pick("estimate", framed),
    ...pick("lower", enclosed),
    ...pick("upper", enclosed),
  ]);
  const hover = known.map((check) => {
    const text = (field) => measured(at(check[field], coordinate), reach(check, coordinate));
    const ends = check.lower == null ? "" : ` (${text("lower")} to ${text("upper")})`;
    return `${text("estimate")}${ends}<br>n = ${count(check.n)}`;
  });
  // Out along one field and back along the other; a null ends a piece of the band.
  const outline = (out, back) => bandedStretches(known).flatMap((stretch) =>
    [...pick(out, stretch), ...pick(back, stretch).reverse(), null]).slice(0, -1);
  const edge = outline("upper", "lower");
  const confidence = percent(target.plan.precision.confidence, 11);
  return {
    heading: names.length > 1 ? `${what} of ${names[coordinate]}` : what,
    legend: { line: "estimate", band: edge.length > 0 && `${confidence} interval` },
    unit: y.unit,
    data: [
      area(outline("n", "n"), edge.map(y.place), colors),
      curve(pick("n"), pick("estimate").map(y.place), hover, colors),
    ],
    layout: { xaxis, yaxis: y.layout },
  };
}

/** Scaled to the last two decades of the run, where the half-width's trend shows. */
export function widthFigure({ session, target, checks }, colors) {
  const known = checks.filter((check) => check.half_width > 0);
  if (!known.length) return null;
  const counts = known.map((check) => check.n);
  const first = counts.findLastIndex((n, index) => !index || 100 * n <= counts.at(-1));
  const widths = known.map((check) => check.half_width);
  const allowed = known.map((check) => check.target_half_width || null);
  const hover = known.map(({ n, half_width: width, target_half_width: goal }) =>
    `${margin(width)}${goal ? ` (target ${margin(goal)})` : ""}<br>n = ${count(n)}`);
  const data = [curve(counts, widths, hover, colors)];
  const legend = { line: widthName(target).toLowerCase() };
  const end = target.received + target.n_remaining;
  const reachable = target.n_remaining > 0 && end < (session.spec.max_observations ?? Infinity);
  const ahead = reachable && target.reason === "precision_not_met" ? [end] : [];
  if (allowed.some(Boolean)) {
    legend.goal = "target";
    data.unshift(guide([...counts, ...ahead], [...allowed, allowed.at(-1)], colors.goal, "dash"));
  }
  if (ahead.length) {
    legend.dotted = "forecast";
    data.push(guide([counts.at(-1), ...ahead], [widths.at(-1), allowed.at(-1)], colors.line, "dot"));
  }
  return {
    heading: widthName(target),
    legend,
    data,
    layout: {
      xaxis: countAxis([...counts.slice(first), ...ahead]),
      yaxis: logAxis([...widths.slice(first), ...allowed.slice(first)]),
    },
  };
}

export function pathFigure({ target, path, streams, names, coordinate }, colors) {
  if (!path?.n.length) return null;
  const levels = path.mean.map((mean) => at(mean, coordinate));
  const cut = path.n_warmup;
  const kept = levels.filter((_, index) => path.n[index] > cut);
  const y = valueAxis(near(levels, kept));
  const error = spread(kept) || spread(levels);
  const hover = levels.map((level, index) =>
    `${measured(level, error)}<br>up to n = ${count(path.n[index])}`);
  const shade = { type: "rect", yref: "paper", x0: 0, x1: cut, y0: 0, y1: 1, layer: "below" };
  const subject = [names.length > 1 && names[coordinate], streams.length > 1 && `stream ${path.stream}`];
  const trace = curve(path.n, levels.map(y.place), hover, colors);
  trace.line.width = 1.25;
  return {
    heading: ["Path", ...subject.filter(Boolean)].join(" · "),
    legend: {
      line: levelEstimates(target) ? "local level" : "local mean",
      cut: cut > 0 && `warm-up: ${count(cut)} cut`,
    },
    unit: y.unit,
    data: [trace],
    layout: {
      xaxis: runAxis(path.n.at(-1)),
      yaxis: y.layout,
      shapes: cut
        ? [
          { ...shade, fillcolor: colors.cut, line: { width: 0 } },
          { ...shade, type: "line", x0: cut, layer: "above", line: { color: colors.warning, width: 1.5 } },
        ]
        : [],
    },
  };
}

/** Each stream's level, against the estimate from them all. */
export function streamsFigure({ target, streams, coordinate }, colors) {
  const known = streams.filter((stream) => stream.mean != null);
  if (known.length < 2) return null;
  const levels = known.map((stream) => at(stream.mean, coordinate));
  const pooled = levelEstimates(target) ? at(target.estimate, coordinate) : null;
  const y = valueAxis([...levels, pooled]);
  const error = spread(levels);
  const hover = known.map(({ name, received }, index) =>
    `${literal(name)}<br>${measured(levels[index], error)} from ${count(received)}`);
  const counts = known.map((stream) => stream.received);
  const xaxis = runAxis(Math.max(...counts));
  return {
    heading: "Streams",
    legend: {
      dot: `${levelEstimates(target) ? "level" : "mean"} after warm-up`,
      dotted: pooled != null && "pooled estimate",
    },
    unit: y.unit,
    data: [
      guide(xaxis.range, [pooled, pooled].map(y.place), colors.line, "dot"),
      {
        ...curve(counts, levels.map(y.place), hover, colors),
        mode: "markers",
        marker: { color: colors.line, size: 8, opacity: 0.65 },
      },
    ],
    layout: { xaxis, yaxis: y.layout, hovermode: "closest" },
  };
}

/** Two coordinates of a vector: the way that the estimate came, and its region or box. */
export function planeFigure(view, colors) {
  const { session, target, names, coordinate, against } = view;
  const known = estimates(view);
  if (names.length < 2 || !known.length) return null;
  const pair = [coordinate, against];
  const recursion = isRecursion(session.spec);
  const trail = recursion ? known : known.filter((check) => 4 * check.n >= known.at(-1).n);
  const edge = target.region ? ellipse(target.region, pair) : box(target.interval, pair);
  const ways = pair.map((index) => trail.map((check) => check.estimate[index]));
  const [x, y] = pair.map((index, side) =>
    valueAxis([...ways[side], ...edge[side]], literal(names[index], 24)));
  const hover = trail.map((check) => {
    const texts = pair.map((index) => measured(check.estimate[index], reach(check, index)));
    return `${texts.join("; ")}<br>n = ${count(check.n)}`;
  });
  const way = curve(ways[0].map(x.place), ways[1].map(y.place), hover, colors);
  way.line.width = 1;
  return {
    heading: recursion ? "Iterates in the plane" : "Confidence region",
    legend: { line: "estimate", band: target.region ? "region" : "intervals" },
    unit: `${x.unit} ${y.unit}`,
    data: [area(edge[0].map(x.place), edge[1].map(y.place), colors), way],
    layout: { xaxis: x.layout, yaxis: y.layout, hovermode: "closest" },
  };
}

function estimates({ checks }) {
  return checks.filter((check) => check.estimate != null);
}

/** The unbroken runs of checks that have an interval. */
function bandedStretches(checks) {
  const stretches = [[]];
  for (const check of checks) {
    if (check.lower == null) stretches.push([]);
    else stretches.at(-1).push(check);
  }
  return stretches.filter((stretch) => stretch.length);
}

/** The ellipsoid's shadow on two coordinates. */
function ellipse({ center, shape, radius }, [i, j]) {
  const [across, up] = [Math.sqrt(shape[i][i]), Math.sqrt(shape[j][j])];
  const lag = Math.acos(Math.max(-1, Math.min(1, shape[i][j] / across / up || 0)));
  const angles = Array.from({ length: 97 }, (_, step) => (step * Math.PI) / 48);
  return [
    angles.map((angle) => center[i] + radius * across * Math.cos(angle)),
    angles.map((angle) => center[j] + radius * up * Math.cos(angle - lag)),
  ];
}

function box(interval, [i, j]) {
  if (!interval) return [[], []];
  const { lower, upper } = interval;
  return [[lower[i], upper[i], upper[i], lower[i]], [lower[j], lower[j], upper[j], upper[j]]];
}

/** A line whose last point is marked. */
function curve(x, y, text, colors) {
  const size = x.map((_, index) => (index === x.length - 1 ? 8 : x.length > FEW_POINTS ? 0 : 4));
  return {
    x, y, text,
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color: colors.line, width: 2 },
    marker: { color: colors.line, size, opacity: 1, line: { width: 0 } },
  };
}

function area(x, y, colors) {
  return { x, y, mode: "none", fill: "toself", fillcolor: colors.band, hoverinfo: "skip" };
}

function guide(x, y, color, dash) {
  return { x, y, mode: "lines", line: { color, dash, width: 1.5 }, hoverinfo: "skip" };
}

/** The values, held within one range of the `core`, so that a far start does not flatten it. */
function near(values, core) {
  const known = core.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  if (!(high > low)) return values;
  const clamp = (value) => Math.max(low - (high - low), Math.min(high + (high - low), value));
  return values.filter(Number.isFinite).map(clamp);
}

/** A fraction of the values' range: how finely they are worth printing. */
function spread(values) {
  const known = values.filter(Number.isFinite);
  return known.length ? (Math.max(...known) - Math.min(...known)) / 10 : null;
}

function literal(text, most = 40) {
  const letters = [...text];
  const short = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
  return short.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

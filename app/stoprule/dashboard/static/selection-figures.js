// The figures of a selection: see `chartGrid`.

import { countAxis, valueAxis } from "./axes.js";
import { pathFigure } from "./figures.js";
import { count } from "./format.js";
import { band, curve, errorBars, extent, hoverText, literal, nameAxis, PALETTE } from "./traces.js";

// Told apart with the commoner kinds of colour blindness, on a light or a dark ground.
const FAINT = "26"; // the opacity of a band, in hexadecimal
const MOST_BARS = 24;

export const MOST_HISTORIES = PALETTE.length;
export const SELECTION_FIGURES = {
  parting: partingFigure,
  alternatives: alternativesFigure,
  path: alternativePathFigure,
};

/** Each alternative's interval against its own count. A cross marks one that has dropped out. */
function partingFigure({ histories, ranked, target }) {
  const known = histories.filter(({ checks }) => checks.length);
  if (!known.length) return null;
  const counts = known.flatMap(({ checks }) => checks.map(({ n }) => n));
  const y = valueAxis(known.flatMap(({ checks }) =>
    [...checks.map((check) => check.estimate), ...extent(checks.filter((check) => 4 * check.n >= checks.at(-1).n))]),
  literal(target.name));
  const lines = known.map(({ name, state, checks }, index) => {
    const hover = checks.map((check) => `${literal(name)}<br>${hoverText(check)}`);
    const line = curve(checks.map(({ n }) => n), checks.map((check) => y.place(check.estimate)), hover, PALETTE[index]);
    line.marker.size = checks.map((_, at) => (at === checks.length - 1 ? 9 : 0));
    line.marker.symbol = isOut(state) ? "x" : "circle";
    if (checks.length === 1) line.error_y = errorBars([{ ...checks[0], name }], y, PALETTE[index]).error_y; // no band yet
    return { ...line, name: literal(name, 16), legendgroup: String(index), showlegend: true };
  });
  const bands = known.map(({ checks }, index) =>
    ({ ...band(checks, y, PALETTE[index] + FAINT), legendgroup: String(index) }));
  return {
    heading: "Intervals, round by round",
    legend: {},
    note: [
      known.some(({ state }) => isOut(state)) && "A cross marks one that is eliminated or infeasible.",
      known.length < ranked.length && `${count(known.length)} of ${count(ranked.length)} are shown.`,
    ].filter(Boolean).join(" "),
    unit: y.unit,
    data: [...bands, ...lines],
    layout: {
      xaxis: { ...countAxis(counts), title: { text: "observations of each alternative" } },
      yaxis: y.layout,
      hovermode: "closest",
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemdoubleclick: false, tracegroupgap: 0 },
    },
  };
}

function alternativesFigure({ session, ranked, target }, colors) {
  const leading = new Set(ranked.filter((each) => each.estimate != null).slice(0, MOST_BARS));
  const points = session.alternatives.filter((each) => leading.has(each)).map((each, x) =>
    ({ ...each, ...each.interval, x, n: each.received, hollow: isOut(each.state) }));
  if (!points.length) return null;
  const y = valueAxis(extent(points), literal(target.name));
  const out = points.filter((point) => point.hollow);
  return {
    heading: "Latest intervals",
    legend: {
      dot: out.length < points.length && (session.selected == null ? "contending" : "selected"),
      hollow: out.length > 0 && [...new Set(out.map((point) => point.state))].sort().join(" or "),
    },
    note: ranked.length > MOST_BARS && `The leading ${MOST_BARS} of ${count(ranked.length)} are shown.`,
    unit: y.unit,
    data: [errorBars(points, y, colors.line)],
    layout: { xaxis: nameAxis(points.map(({ name }) => name), "alternative"), yaxis: y.layout, hovermode: "closest" },
  };
}

function alternativePathFigure(view, colors) {
  const figure = pathFigure(view, colors);
  return figure && { ...figure, heading: `Path · ${view.subject}` };
}

function isOut(state) {
  return state === "eliminated" || state === "infeasible";
}

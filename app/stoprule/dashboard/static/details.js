// The foot of a session's page: streams or iterates, the data's summary, diagnostics and the spec.

import { h } from "./dom.js";
import { at, count, margin, measured, number, point, halfWidth, roughly, words } from "./format.js";
import { coordinateNames, isSelection, isSolver, levelEstimates } from "./spec.js";
import { table, userText } from "./parts.js";
import { linkWith } from "./route.js";

const MOST_ITERATES = 100;
const DIAGNOSTICS = new Map([
  ["effective_n", "Effective sample size"],
  ["pareto_k", "Pareto k of the weights"],
  ["variance_ratio", "Variance ratio of the controls"],
  ["pairing_gain", "Variance if unpaired, over its own"],
]);

export function details(view) {
  const { session, target, streams, checks } = view;
  return [
    isSolver(session.spec) && checks.length > 0 && card("Latest iterates", iterateTable(view)),
    session.next && card("Sampling next", nextPoints(session.next)),
    streams.length > 1 && card(`${count(streams.length)} streams`, streamTable(view), "streams"),
    !isSelection(session.spec) && Array.isArray(target.summary.mean) && card("All observations", summaryTable(view)),
    card("Details", facts(view)),
    card("Spec", h("pre", null, specJson(session.spec))),
  ];
}

export function card(heading, content, key = heading) {
  return h("section", { class: "card", "data-key": key },
    h("h2", null, heading),
    h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": heading }, content));
}

/** JSON that opens a like session: a line for each field or target, and none for a null. */
function specJson(spec) {
  // A string holds no raw line break, so only the layout matches.
  const inline = (value) => JSON.stringify(value, (_, part) => part ?? undefined, 1)
    .replace(/,\n */g, ", ").replace(/\n */g, "");
  const lines = Object.entries(spec).filter(([, value]) => value != null).map(([name, value]) =>
    name === "targets"
      ? `"targets": [\n    ${value.map(inline).join(",\n    ")}\n  ]`
      : `"${name}": ${inline(value)}`);
  return `{\n  ${lines.join(",\n  ")}\n}`;
}

function iterateTable({ checks }) {
  const columns = [
    { label: "Observations", cell: ({ n }) => count(n) },
    { label: "Iterate", class: "number", cell: (each) => point(each.estimate, each, 6) },
    { label: "Half-width", class: "number", cell: (each) => margin(each.half_width) },
  ];
  return table("Iterates", columns, checks.slice(-MOST_ITERATES).reverse(), { key: ({ n }) => n });
}

function nextPoints({ iteration, replications, points }) {
  return factList([
    ["Iteration", count(iteration)],
    ["Replications", `about ${count(replications)} more`],
    ...points.map((x, index) =>
      [points.length > 1 ? `Point ${index + 1}` : "Point", point(x, null, Infinity)]),
  ]);
}

function streamTable({ streams, path, target, coordinate }) {
  const columns = [
    { label: "Stream", class: "name", cell: ({ name }) =>
      h("a", { class: "title", href: linkWith({ stream: name }) }, userText(name)) },
    { label: "Received", class: "number", cell: ({ received }) => count(received) },
    { label: "Warm-up", class: "number", cell: ({ n_warmup }) => count(n_warmup) },
    { label: levelEstimates(target) ? "Level" : "Mean", class: "number", cell: ({ mean }) =>
      measured(at(mean, coordinate), halfWidth(target.interval, coordinate) || null) },
    streams.some((stream) => stream.half_width != null) &&
      { label: "Half-width", class: "number", cell: (stream) => margin(stream.half_width) },
  ].filter(Boolean);
  const options = { key: ({ name }) => name, chosen: ({ name }) => name === path?.stream };
  return table("Streams", columns, streams, options);
}

function summaryTable({ session, target }) {
  const { summary } = target;
  const column = (label, values) => ({
    label,
    class: "number",
    cell: (index) => measured(values?.[index], resolution(summary.sd?.[index])),
  });
  const names = coordinateNames(session.spec, target, summary.mean.length);
  const columns = [
    { label: "Column", class: "name", cell: (index) => userText(names[index]) },
    column("Mean", summary.mean),
    column("SD", summary.sd),
    column("Min", summary.min),
    column("Max", summary.max),
  ];
  return table("Summary", columns, [...names.keys()]);
}

function summaryFacts({ mean, sd, min, max }) {
  if (typeof mean !== "number") return [];
  const text = (value) => measured(value, resolution(sd));
  return [
    ["All observations", `mean ${text(mean)}, sd ${text(sd)}`],
    ["Range", `${text(min)} to ${text(max)}`],
  ];
}

/** How finely data with this standard deviation is worth printing. */
function resolution(sd) {
  return sd ? sd / 10 : sd;
}

function facts({ session, target }) {
  const budget = session.spec.max_observations;
  return factList([
    ["Reason", h("code", null, session.reason)],
    ["Still to send", roughly(session.n_remaining || null)],
    ["Budget", budget ? count(budget) : "no limit"],
    ...(isSelection(session.spec) ? [] : summaryFacts(target.summary)),
    ...Object.entries(target.diagnostics).map(([name, value]) => [DIAGNOSTICS.get(name) ?? words(name), number(value)]),
    ["Opened", new Date(session.created_at).toLocaleString()],
    ["Updated", new Date(session.updated_at).toLocaleString()],
    ["Id", h("code", null, session.id)],
  ]);
}

function factList(pairs) {
  return h("dl", { class: "facts" }, pairs.map(([label, value]) =>
    h("div", { "data-key": label }, h("dt", null, label), h("dd", null, value))));
}

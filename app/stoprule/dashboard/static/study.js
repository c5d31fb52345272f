// A study's page: the sessions that share a `study` tag, each at the point in its `point` tag.
// Those of a comparison also have a `baseline` tag.

import { address, conditionalReader } from "./api.js";
import { chartGrid } from "./charts.js";
import { h, patch } from "./dom.js";
import { at, count, measured, percent, UNKNOWN } from "./format.js";
import { estimateText, progressBar, stateCell, table, userText } from "./parts.js";
import { sessionProgress } from "./progress.js";
import { choose, currentRoute, listLink, sessionLink } from "./route.js";
import { coordinateNames, isSelection, specText, targetSpecs, targetsOf, title } from "./spec.js";
import { arranged, studyFigure } from "./study-figures.js";

const PAGE_SIZE = 1000;

export function studyPage(study) {
  const read = studyReader(study);
  const heading = h("h1", { tabindex: -1 }, "Study ", userText(study));
  const about = h("div", { class: "tags muted" }, "Loading…");
  const chooser = h("div", { class: "buttons" });
  const charts = chartGrid({ study: studyFigure });
  const points = h("div");
  let left = false;

  return {
    element: h("div", { class: "stack" },
      h("header", { class: "heading" },
        h("a", { class: "back", href: "#/" }, "← Sessions"),
        h("div", { class: "titles" }, h("div", { class: "titled" }, heading), about),
        chooser),
      charts.element, points),
    pause: 2000,
    async refresh() {
      const view = await read();
      if (left) return;
      document.title = `Study ${study} · Stoprule`;
      patch(about, summary(view, study));
      patch(chooser, view.quantities.length > 1 && quantityChooser(view));
      patch(points, view.points.length ? pointTable(view) : noSessions());
      charts.show(view);
    },
    leave() {
      left = true;
      charts.leave();
    },
  };
}

/** A function that gives the view. While nothing has changed, it gives the same object. */
function studyReader(study) {
  const readers = [];
  let last = null;
  return async () => {
    const pages = [];
    do {
      const query = { tag: `study:${study}`, limit: PAGE_SIZE, cursor: pages.at(-1)?.next_cursor };
      readers[pages.length] ??= conditionalReader();
      pages.push(await readers[pages.length](address([], query)));
    } while (pages.at(-1).next_cursor);
    const { query } = currentRoute();
    const same = last?.query === String(query) && pages.every((page, index) => page === last.pages[index]);
    if (same) return last;

    const sessions = pages.flatMap((page) => page.items).reverse();
    const comparison = comparisonOf(sessions);
    const named = sessions.map((session) =>
      ({ session, name: session.tags.point ?? title(session), estimates: estimatesOf(session) }));
    const { points, axis } = comparison ? { points: named } : arranged(named);
    const quantities = [...new Set(points.flatMap((point) => [...point.estimates.keys()]))];
    const quantity = quantities.find((name) => name === query.get("target")) ?? quantities[0];
    last = { query: String(query), pages, points, axis, comparison, quantities, quantity };
    return last;
  };
}

/** {baseline, measure}, if all are differences from one baseline, or all are ratios to it. */
function comparisonOf(sessions) {
  const [baseline, ...others] = new Set(sessions.map((session) => session.tags.baseline));
  const [measure, ...more] = new Set(sessions.flatMap(({ spec }) => targetSpecs(spec).map((each) => each.estimand.type)));
  const fits = baseline != null && ["difference", "ratio"].includes(measure) && !others.length && !more.length;
  return fits ? { baseline, measure } : null;
}

/** {estimate, interval, precision} by the name of each target, coordinate or alternative. */
function estimatesOf(session) {
  if (isSelection(session.spec)) return new Map(session.alternatives.map((each) => [each.name, each]));
  return new Map(targetsOf(session).flatMap((target) => {
    const { name, estimate, interval, spec: { precision } } = target;
    if (!Array.isArray(estimate)) return [[name, { ...target, precision }]];
    return coordinateNames(session.spec, target, estimate.length).map((coordinate, index) => {
      const [lower, upper] = [at(interval?.lower, index), at(interval?.upper, index)];
      const own = interval && { ...interval, lower, upper, half_width: upper / 2 - lower / 2 };
      const label = estimate.length > 1 ? `${name}: ${coordinate}` : name;
      return [label, { estimate: estimate[index], interval: own, precision }];
    });
  }));
}

function summary({ points, comparison }, study) {
  if (!points.length) return [];
  const converged = points.filter(({ session }) => session.state === "converged").length;
  return [
    h("span", null, `${count(converged)} of ${count(points.length)} converged · ${specText(points[0].session.spec)}`),
    comparison && h("span", null, "· against ", userText(comparison.baseline)),
    h("a", { class: "tag", href: listLink(`study:${study}`) }, "Show in the list"),
  ];
}

function quantityChooser({ quantities, quantity }) {
  const onchange = (event) => choose({ target: event.target.value });
  return h("select", { "aria-label": "Target", "data-key": "target", onchange },
    quantities.map((name) => h("option", { value: name, selected: name === quantity }, name)));
}

function pointTable({ points, quantity, comparison }) {
  const mean = (key) => ({ estimates }) => {
    const { diagnostics = {}, interval } = estimates.get(quantity) ?? {};
    const size = comparison.measure === "ratio" ? Math.abs(diagnostics.baseline_mean) : 1;
    return measured(diagnostics[key], interval && interval.half_width * size);
  };
  const saved = ({ estimates }) => {
    const gain = estimates.get(quantity)?.diagnostics.pairing_gain;
    return gain ? percent(Math.min(Math.round(100 - 100 / gain), 99) / 100) : UNKNOWN;
  };
  const estimate = { label: "Estimate", class: "estimate", cell: ({ estimates }) => estimateText(estimates.get(quantity) ?? {}) };
  const columns = [
    { label: comparison ? "Scenario" : "Point", class: "name", cell: ({ session, name }) => [
      h("a", { class: "title", href: sessionLink(session.id) }, userText(name)),
      ["exhausted", "closed"].includes(session.state) && h("span", { class: "note why" }, session.message),
    ] },
    { label: "State", class: "state", cell: ({ session }) => stateCell(session) },
    ...(comparison ? [
      { label: "Mean", class: "number", cell: mean("mean") },
      { label: "Baseline", class: "number", cell: mean("baseline_mean") },
      { ...estimate, label: comparison.measure === "ratio" ? "Ratio" : "Difference" },
      { label: "Pairing saved", class: "number", cell: saved },
    ] : [estimate]),
    { label: "Observations", class: "number", cell: ({ session }) => count(session.received) },
    { label: "Progress", class: "progress", cell: ({ session }) => progressBar(sessionProgress(session)) },
  ];
  return h("div", { class: "card sessions" },
    table("Points", columns, points, { key: ({ session }) => session.id }));
}

function noSessions() {
  return h("p", { class: "card empty" }, "No session belongs to this study.");
}

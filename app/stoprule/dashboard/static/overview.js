// The top of a session's page: why it goes on or has stopped, its targets, and the main figures.

import { h } from "./dom.js";
import { at, count, halfWidth, margin, measured, number, percent, UNKNOWN, words } from "./format.js";
import { badge, estimateText, isContradicted, keyFigure, progressBar, table, userText } from "./parts.js";
import { lastChange, sessionProgress, targetProgress, timeLeft } from "./progress.js";
import { linkWith } from "./route.js";
import { estimandText, precisionText, widthName } from "./spec.js";

const FEW_TARGETS = 8; // a longer table stands below the charts, so as not to push them out of sight

export function overview(view) {
  const { length } = view.targets;
  return [
    decision(view.session),
    length > 1 && length <= FEW_TARGETS && targetTable(view),
    figures(view),
    view.names.length > 1 && coordinateTable(view),
  ];
}

export function longTargetTable(view) {
  return view.targets.length > FEW_TARGETS && targetTable(view);
}

export function decision(session) {
  const { state, message, assumes, warnings } = session;
  const doubted = isContradicted(session);
  const heading = state === "running" ? "Why it goes on" : "Why it stopped";
  return h("section", { class: `card verdict ${doubted ? "contradicted" : state}`, "data-key": "verdict" },
    h("header", null,
      h("h2", null, doubted ? "It stopped, but later data contradict the stop" : heading),
      state === "running" && h("span", { class: "note" }, `updated ${lastChange(session)}`)),
    h("p", null, message),
    assumes && h("div", { class: "assumes" }, h("strong", null, "Assumption: "), assumes),
    warnings.length > 0 && h("ul", { "aria-label": "Warnings" }, warnings.map(({ code, message }) =>
      h("li", null, h("strong", { class: "warned" }, `Warning: ${words(code)}. `), message))));
}

function targetTable({ session, targets, target: chosen }) {
  const columns = [
    { label: "Target", class: "name", cell: ({ name, spec }) => [
      h("a", { class: "title", href: linkWith({ target: name, coordinate: null }), onclick: toTop }, userText(name)),
      h("span", { class: "note clipped" }, `${estimandText(spec.estimand)} · ${spec.method}`),
    ] },
    { label: "Estimate", class: "estimate", cell: estimateText },
    { label: "Precision", class: "time", cell: ({ spec }) => precisionText(spec.precision) ?? UNKNOWN },
    { label: "Progress", class: "progress", cell: (target) => progressBar(targetProgress(session, target)) },
    { label: "Status", class: "prose", cell: ({ name, message }) =>
      [name === session.blocker && [badge("exhausted", "holds the stop back"), " "], message] },
  ];
  return h("section", { class: "card folding", "data-key": "targets" },
    table("Targets", columns, targets, { key: ({ name }) => name, chosen: (row) => row === chosen }));
}

/** For a link in a long table that changes the charts above it. */
export function toTop() {
  scrollTo(0, 0);
}

function figures({ session, targets, target, names, coordinate }) {
  const { interval, risk, n_warmup: warmup } = target;
  const subject = [targets.length > 1 && target.name, names.length > 1 && names[coordinate]];
  const text = (value) => measured(at(value, coordinate), halfWidth(interval, coordinate));
  const sign = target.region ? "" : "± ";
  const { threshold, indifference } = target.spec.precision;
  return h("dl", { class: "figures" },
    keyFigure(
      ["Estimate", subject.filter(Boolean).map((name) => [" · ", userText(name)])],
      text(target.estimate),
      interval
        ? `${percent(interval.confidence, 11)} interval ${text(interval.lower)} to ${text(interval.upper)}`
        : "no interval yet"),
    threshold == null
      ? keyFigure(widthName(target), interval ? sign + margin(interval.half_width) : UNKNOWN,
        risk == null ? precisionNote(target) : `estimated risk ${number(risk)}`)
      : keyFigure("Conclusion", target.conclusion ? `${target.conclusion} ${number(threshold, 15)}` : "undecided",
        precisionText({ threshold, indifference })),
    keyFigure("Observations", count(session.received),
      [session.n < session.received && `${count(session.n)} evaluated`,
        warmup > 0 && `${count(warmup)} warm-up`,
      ].filter(Boolean).join(", ")),
    timeFigure(session));
}

export function timeFigure(session) {
  const bar = progressBar(sessionProgress(session));
  return session.state === "running"
    ? keyFigure("Time left", timeLeft(session), bar)
    : keyFigure("Stopped", lastChange(session), bar);
}

function precisionNote({ spec: { precision }, target_half_width: allowed }) {
  const asked = precisionText(precision);
  if (!asked) return "no target";
  const here = precision.relative && allowed ? ` (± ${margin(allowed)})` : "";
  return `target ${asked}${here}`;
}

function coordinateTable({ target: { estimate, interval }, names, coordinate }) {
  const column = (label, vector) => ({
    label,
    class: "number",
    cell: (index) => measured(vector?.[index], halfWidth(interval, index)),
  });
  const columns = [
    { label: "Coordinate", class: "name", cell: (index) =>
      h("a", { class: "title", href: linkWith({ coordinate: index + 1 }) }, userText(names[index])) },
    column("Estimate", estimate),
    column("Lower", interval?.lower),
    column("Upper", interval?.upper),
  ];
  return h("section", { class: "card scroll", "data-key": "coordinates" },
    table("Coordinates", columns, [...names.keys()], { chosen: (index) => index === coordinate }));
}

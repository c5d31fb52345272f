// The top of a session's page: why it goes on or has stopped, its targets, and the main figures.

import { h } from "./dom.js";
import { at, count, margin, measured, number, percent, reach, UNKNOWN } from "./format.js";
import {
  estimandText, goalText, lastChange, progress, sessionProgress, timeLeft, widthName,
} from "./meaning.js";
import { badge, estimateText, progressBar, table, userText } from "./parts.js";
import { linkWith } from "./route.js";

export function overview(view) {
  return [
    verdict(view.session),
    view.targets.length > 1 && targetTable(view),
    figures(view),
    view.names.length > 1 && coordinateTable(view),
  ];
}

function verdict(session) {
  const { state, message, warnings } = session;
  return h("section", { class: `card verdict ${state}`, "data-key": "verdict" },
    h("header", null,
      h("h2", null, state === "running" ? "Why it goes on" : "Why it stopped"),
      state === "running" && h("span", { class: "note" }, `updated ${lastChange(session)}`)),
    h("p", null, message),
    warnings.length > 0 && h("ul", { "aria-label": "Warnings" }, warnings.map((warning) =>
      h("li", null, h("strong", { class: "warned" }, "Warning "), warning.message))));
}

function targetTable({ session, targets, target: chosen }) {
  const columns = [
    { label: "Target", class: "name", cell: ({ name, plan }) => [
      h("a", { class: "title", href: linkWith({ target: name, coordinate: null }) }, userText(name)),
      h("span", { class: "note clipped" }, `${estimandText(plan.estimand)} · ${plan.method}`),
    ] },
    { label: "Estimate", class: "estimate", cell: estimateText },
    { label: "Goal", class: "time", cell: ({ plan }) => goalText(plan.precision) ?? UNKNOWN },
    { label: "Progress", class: "progress", cell: (target) =>
      progressBar(progress(target, [target.plan], session.spec.max_observations)) },
    { label: "Status", class: "prose", cell: ({ name, message }) =>
      [name === session.blocker && [badge("exhausted", "holds the stop back"), " "], message] },
  ];
  return h("section", { class: "card scroll folding", "data-key": "targets" },
    table("Targets", columns, targets, { key: ({ name }) => name, chosen: (row) => row === chosen }));
}

function figures({ session, targets, target, names, coordinate }) {
  const { interval, risk, n_warmup: warmup } = target;
  const subject = [targets.length > 1 && target.name, names.length > 1 && names[coordinate]];
  const text = (value) => measured(at(value, coordinate), reach(interval, coordinate));
  const sign = target.region ? "" : "± ";
  const left = timeLeft(session);
  return h("dl", { class: "figures" },
    figure(
      ["Estimate", subject.filter(Boolean).map((name) => [" · ", userText(name)])],
      text(target.estimate),
      interval
        ? `${percent(interval.confidence, 11)} interval ${text(interval.lower)} to ${text(interval.upper)}`
        : "no interval yet"),
    figure(widthName(target), interval ? sign + margin(interval.half_width) : UNKNOWN,
      risk == null ? aim(target) : `estimated risk ${number(risk)}`),
    figure("Observations", count(session.received),
      [session.n < session.received && `${count(session.n)} evaluated`,
        warmup > 0 && `${count(warmup)} warm-up`,
      ].filter(Boolean).join(", ")),
    session.state === "running"
      ? figure("Time left", left, progressBar(sessionProgress(session)))
      : figure("Stopped", lastChange(session), progressBar(sessionProgress(session))));
}

function aim({ plan: { precision }, target_half_width: allowed }) {
  const goal = goalText(precision);
  if (!goal) return "no target";
  return `target ${goal}` + (precision.relative && allowed ? `, here ${margin(allowed)}` : "");
}

function figure(label, value, note) {
  return h("div", { class: "card" },
    h("dt", { class: "clipped" }, label),
    h("dd", { class: value.length > 14 ? "value long" : "value" }, value),
    h("dd", { class: "note" }, note));
}

function coordinateTable({ target: { estimate, interval }, names, coordinate }) {
  const column = (label, vector) => ({
    label,
    class: "number",
    cell: (index) => measured(vector?.[index], reach(interval, index)),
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

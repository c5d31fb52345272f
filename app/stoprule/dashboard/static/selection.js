// The text of a selection's page: its choice, its alternatives, and what is to be simulated next.

import { card } from "./details.js";
import { h } from "./dom.js";
import { count, halfWidth, measured, number, percent, UNKNOWN } from "./format.js";
import { decision, timeFigure, toTop } from "./overview.js";
import { badge, keyFigure, table, userText } from "./parts.js";
import { linkWith } from "./route.js";
import { choiceText } from "./spec.js";

const MOST_REQUESTS = 100;

export function selectionOverview({ session, ranked }) {
  const { state, selected, spec: { select, precision } } = session;
  const contending = ranked.filter((each) => each.state === "contending").length;
  const decided = selected != null || state === "converged";
  const rounds = session.diagnostics.rounds;
  const limits = (select.subject_to ?? []).map(({ column, at_most: most, at_least: least }) =>
    `${column} at ${most == null ? "least" : "most"} ${number(most ?? least, 15)}`);
  return [
    decision(session),
    h("dl", { class: "figures" },
      keyFigure(decided ? "Selected" : "Contending",
        decided ? choiceText(session) : `${count(contending)} of ${count(ranked.length)}`,
        selected == null ? "" : `with ${percent(precision.confidence, 11)} confidence`),
      keyFigure("Indifference", number(select.indifference, 6),
        [`${select.best === "min" ? "least" : "greatest"} ${select.column ?? "mean"} is best`, ...limits].join("; ")),
      keyFigure("Observations", count(session.received),
        rounds > 0 && `in ${count(rounds)} round${rounds > 1 ? "s" : ""}`),
      state === "running"
        ? keyFigure("This round", count(session.n_remaining), "observations still to send")
        : timeFigure(session)),
  ];
}

export function alternativeTable({ ranked, subject, session }) {
  const text = ({ interval }, value) => measured(value, halfWidth(interval));
  const bounded = (mean, more = "") => {
    if (!mean) return UNKNOWN;
    const known = mean.lower != null && mean.upper != null;
    const shown = (value) => measured(value, known ? halfWidth(mean) : null);
    return [shown(mean.estimate), h("span", { class: "note" }, known && `${shown(mean.lower)} to ${shown(mean.upper)}`), more];
  };
  const constrained = new Set((session.spec.select.subject_to ?? []).map(({ column }) => column));
  const columns = [
    { label: "Alternative", class: "name", cell: ({ name }) =>
      h("a", { class: "title", href: linkWith({ target: name }), onclick: toTop }, userText(name)) },
    { label: "State", class: "state", cell: ({ state }) => badge(state) },
    { label: "Estimate", class: "number", cell: (each) => text(each, each.estimate) },
    { label: `${percent(session.spec.precision.confidence, 11)} joint interval`, class: "number", cell: (each) =>
      (each.interval ? `${text(each, each.interval.lower)} to ${text(each, each.interval.upper)}` : UNKNOWN) },
    { label: "Less the leader", class: "number", cell: ({ difference }) =>
      bounded(difference, difference && h("span", { class: "note clipped against" }, "against ", userText(difference.against))) },
    ...[...constrained].map((column) =>
      ({ label: `Mean ${column}`, class: "number", cell: ({ constraints }) => bounded(constraints?.[column]) })),
    { label: "Observations", class: "number", cell: ({ received }) => count(received) },
  ];
  return h("section", { class: "card folding", "data-key": "alternatives" },
    table("Alternatives", columns, ranked, { key: ({ name }) => name, chosen: ({ name }) => name === subject }));
}

export function requestCard({ session: { requests } }) {
  if (!requests?.length) return null;
  const columns = [
    { label: "Alternative", class: "name", cell: ({ alternative }) => h("span", { class: "title" }, userText(alternative)) },
    { label: "Offset", class: "number", cell: ({ offset }) => count(offset) },
    { label: "Count", class: "number", cell: (request) => count(request.count) },
  ];
  const heading = requests.length > MOST_REQUESTS ? `To simulate next (the first ${MOST_REQUESTS})` : "To simulate next";
  return card(heading, table("Requests", columns, requests.slice(0, MOST_REQUESTS)), "requests");
}

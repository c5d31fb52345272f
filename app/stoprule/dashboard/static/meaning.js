// What a session's status and spec mean to a reader: its targets, its progress, its time left.

import { serverNow } from "./api.js";
import { ago, duration, number, percent, roughly, UNKNOWN, words } from "./format.js";

const GRACE_SECONDS = 10; // how far past its forecast a session is still about to finish

export function title(session) {
  return session.name?.trim() ? session.name : `Session ${session.id.slice(0, 8)}`;
}

/** Each target's status, with what the spec asks of it as `plan`. */
export function targetsOf({ spec, targets }) {
  return plansOf(spec).map((plan, index) => ({ ...targets[index], plan }));
}

/** A plain spec is its own one target, and a name stands for an object with no parameters. */
function plansOf(spec) {
  return (spec.targets ?? [spec]).map(({ column, estimand, method, precision }) => ({
    column,
    estimand: typeof estimand === "string" ? { type: estimand } : estimand,
    method: method.name ?? method,
    precision,
  }));
}

export function isRecursion(spec) {
  return ["root", "minimizer"].includes(plansOf(spec)[0].estimand.type);
}

export function estimandText({ type, p, above, at_most, expression }) {
  if (type === "quantile") return `${number(p, 15)} quantile`;
  if (above != null) return `probability above ${number(above, 15)}`;
  if (at_most != null) return `probability of at most ${number(at_most, 15)}`;
  return expression ?? words(type);
}

export function specText(spec) {
  const plans = plansOf(spec);
  const sampling = isRecursion(spec) ? [] : [words(spec.sampling)];
  const parts = plans.length > 1
    ? [`${plans.length} targets`, ...sampling]
    : [estimandText(plans[0].estimand), ...sampling, plans[0].method];
  return parts.join(" · ");
}

/** What the precision asks for, or null if the target is only monitored. */
export function goalText({ absolute, relative, error_weight }) {
  if (error_weight != null) return "least risk";
  const bounds = [relative && percent(relative, 6), absolute && number(absolute, 6)];
  return bounds.filter(Boolean).join(" or ") || null;
}

/** What is held against the precision. For a region it is no distance from the estimate. */
export function widthName({ plan }) {
  return plan.estimand.type === "mean_vector" ? "Region size" : "Half-width";
}

/** Whether a stretch of the path, which is an average, estimates what the target does. */
export function levelEstimates({ plan }) {
  return plan.estimand.type !== "quantile";
}

/** The names of the values in a target's row, if it has `size` of them. */
export function coordinateNames(spec, plan, size) {
  const named = [plan.column ?? spec.columns ?? rowOf(spec, plan)].flat();
  return named.length === size ? named : Array.from({ length: size }, (_, at) => `x${at + 1}`);
}

function rowOf(spec, { estimand }) {
  if (estimand.type === "ratio") return ["numerator", "denominator"];
  if (estimand.type === "time_average") return ["value", "duration"];
  return spec.sampling === "regenerative" ? ["reward", "length"] : [];
}

/** How far a session or a target has come: {fraction or null, text}. */
export function progress(report, plans, budget) {
  const { state, received, n_remaining: remaining } = report;
  if (!plans.some((plan) => goalText(plan.precision))) {
    if (!budget) return { fraction: null, text: "monitoring" };
    return share(received / budget, "of the budget");
  }
  if (state === "converged" || remaining === 0) return { fraction: 1, text: "target met" };
  if (state !== "running") return { fraction: null, text: "target not met" };
  if (!received) return { fraction: 0, text: "no data yet" };
  if (remaining == null) return { fraction: null, text: "no forecast yet" };
  const total = received + remaining;
  if (budget && total >= budget) return share(received / budget, "of the budget");
  return share(received / total, `of ${roughly(total)}`);
}

function share(fraction, whole) {
  const capped = Math.min(1, fraction);
  return { fraction: capped, text: `${Math.floor(100 * capped)}% ${whole}` };
}

export function sessionProgress(session) {
  const { spec } = session;
  return progress(session, plansOf(spec), spec.max_observations);
}

/** It does not count down between batches: a simulator that has died is no nearer its end. */
export function timeLeft(session) {
  const left = session.seconds_remaining;
  if (left == null) return UNKNOWN;
  return idleSeconds(session) > left + GRACE_SECONDS ? "waiting for data" : duration(left);
}

export function lastChange(session) {
  return ago(idleSeconds(session));
}

function idleSeconds(session) {
  return Math.max(0, serverNow() - Date.parse(session.updated_at)) / 1000;
}

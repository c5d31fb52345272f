// A session's spec: what it asks of each target, and how that is put in words.

import { count, number, percent, words } from "./format.js";

export function title(session) {
  return session.name?.trim() ? session.name : `Session ${session.id.slice(0, 8)}`;
}

/** Each target's status, with its part of the spec as `spec`. */
export function targetsOf({ spec, targets }) {
  const specs = targetSpecs(spec);
  return targets.map((target, index) => ({ ...target, spec: specs[index] }));
}

/** A plain spec is its own one target, and a name stands for an object with no parameters. */
export function targetSpecs(spec) {
  return (spec.targets ?? [spec]).map(({ column, estimand, method, precision }) => ({
    column,
    estimand: typeof estimand === "string" ? { type: estimand } : estimand,
    method: method.name ?? method,
    precision,
  }));
}

export function isSolver(spec) {
  return ["root", "minimizer"].includes(targetSpecs(spec)[0].estimand.type);
}

export function isSelection(spec) {
  return spec.alternatives != null;
}

/** What a selection has chosen, or how many it has still to choose from. */
export function choiceText({ selected, state, diagnostics, spec }) {
  if (selected != null) return selected;
  if (state === "converged") return "none is feasible";
  return `${count(diagnostics.contending ?? spec.alternatives.length)} contending`;
}

export function estimandText({ type, p, above, at_most, expression }) {
  if (type === "quantile") return `${number(p, 15)} quantile`;
  if (above != null) return `probability above ${number(above, 15)}`;
  if (at_most != null) return `probability of at most ${number(at_most, 15)}`;
  return expression ?? words(type);
}

export function specText(spec) {
  const [first, ...others] = targetSpecs(spec);
  let subject = others.length ? `${others.length + 1} targets` : estimandText(first.estimand);
  if (isSelection(spec)) subject = `best of ${count(spec.alternatives.length)}`;
  const { clock, period, time_scale: scale, weights, controls } = spec;
  return [
    subject,
    !isSolver(spec) && words(spec.sampling),
    !others.length && first.method,
    clock && `clock ${clock}`,
    period && `period ${number(period, 15)}`,
    scale && `time scale ${number(scale, 15)}`,
    weights && `${weights.log ? "log weights" : "weights"} ${weights.column ?? weights}`,
    controls && `controls ${Object.keys(controls).join(", ")}`,
  ].filter(Boolean).join(" · ");
}

/** What the precision asks for, or null if the target is only monitored. */
export function precisionText({ absolute, relative, error_weight, effective_n, threshold, indifference }) {
  if (error_weight != null) return "least risk";
  if (threshold != null) {
    return `threshold ${number(threshold, 15)}${indifference ? ` ± ${number(indifference, 6)}` : ""}`;
  }
  const width = [relative && percent(relative, 6), absolute && number(absolute, 6)].filter(Boolean);
  const size = effective_n && `effective sample size ${number(effective_n, 6)}`;
  return [width.join(" or "), size].filter(Boolean).join(" and ") || null;
}

/** What is held against the precision. For a region it is no distance from the estimate. */
export function widthName({ spec }) {
  return spec.estimand.type === "mean_vector" ? "Region size" : "Half-width";
}

/** Whether a stretch of the path, which is an average, estimates what the target does. */
export function levelEstimates({ spec }) {
  return spec.estimand.type !== "quantile";
}

/** The names of the values in a target's row, if it has `size` of them. */
export function coordinateNames(spec, target, size) {
  const named = [target.spec.column ?? dataColumns(spec) ?? unnamedColumns(spec, target)].flat();
  return named.length === size ? named : Array.from({ length: size }, (_, at) => `x${at + 1}`);
}

function dataColumns({ columns, clock, weights, controls }) {
  const others = [clock, weights?.column ?? weights, ...Object.keys(controls ?? {})];
  return columns?.filter((name) => !others.includes(name));
}

function unnamedColumns({ sampling }, { spec: { estimand } }) {
  if (estimand.type === "ratio") return ["numerator", "denominator"];
  if (estimand.type === "difference") return ["value", "baseline"];
  if (estimand.type === "time_average") return ["value", "duration"];
  return sampling === "regenerative" ? ["reward", "length"] : [];
}

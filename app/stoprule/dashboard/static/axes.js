// Axes for any data: Plotly's ticks fail for 1e-250, and cannot tell 1e9 from 1e9 + 0.001.

import { decade, number, shortCount } from "./format.js";

/**
 * A linear axis that shows all of `values`, shifted and scaled where they need it.
 * Gives {place(value), unit, layout}; the axis's title says what was done.
 */
export function valueAxis(values, title = "") {
  const known = values.filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const middle = low / 2 + high / 2;
  const span = high - low || Math.abs(middle) || 1;
  const far = Math.abs(middle) > 1e4 * span;
  const digits = far ? Math.min(17, decade(middle) - decade(span) - 1) : 0;
  const shift = far ? Number(middle.toPrecision(digits)) : 0;
  const power = Math.abs(decade(span)) > 4 ? Math.max(-307, decade(span)) : 0;
  const place = (value) => (value == null ? null : (value - shift) / Number(`1e${power}`));
  const unit = [
    power && `× 1e${power}`,
    shift && `${shift < 0 ? "−" : "+"} ${number(Math.abs(shift), 17)}`,
  ].filter(Boolean).join(" ");
  const room = (high > low ? 0.08 : 0.5) * span;
  return {
    place,
    unit,
    layout: {
      range: [place(low - room), place(high + room)],
      title: { text: [title, unit].filter(Boolean).join("  ") },
      tickformat: ",~r",
    },
  };
}

/** A logarithmic axis over positive values, with ticks that a reader would choose. */
export function logAxis(values, title = "", label = (value) => number(value, 3)) {
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const [low, high] = logs.length ? [Math.min(...logs), Math.max(...logs)] : [0, 1];
  const room = Math.max(0.04 * (high - low), 0.02);
  const decades = high - low;
  const marks = decades > 2.5 ? [1] : decades > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 6, 8];
  const stride = Math.max(1, Math.ceil(decades / 7));
  const ticks = [];
  for (let power = Math.floor(low); power <= high + 1; power += stride) {
    ticks.push(...marks.map((mark) => Number(`${mark}e${power}`)));
  }
  return {
    type: "log",
    range: decades > 0.3 ? [low - room, high + room] : [low - 0.15, high + 0.15],
    title: { text: title },
    tickvals: ticks,
    ticktext: ticks.map(label),
  };
}

export function countAxis(counts) {
  return logAxis(counts, "observations", (n) => (Number.isInteger(n) ? shortCount(n) : ""));
}

/** A linear axis from the start of a run to just past its end. */
export function runAxis(end) {
  return { title: { text: "observations" }, range: [0, 1.02 * end], dtick: end < 10 ? 1 : null };
}

// The charts of a session's page, redrawn when the data, the width or the colour scheme changes.

import { h, patch } from "./dom.js";
import {
  estimateFigure, iteratesFigure, pathFigure, planeFigure, streamsFigure, widthFigure,
} from "./figures.js";
import { userText } from "./parts.js";
import { loadPlotly, plotIn, themeColors } from "./plotly.js";
import { choose } from "./route.js";

const FIGURES = {
  estimate: estimateFigure,
  width: widthFigure,
  iterates: iteratesFigure,
  plane: planeFigure,
  path: pathFigure,
  streams: streamsFigure,
};

export function chartGrid() {
  const charts = Object.entries(FIGURES).map(([name, figure]) => chartCard(name, figure));
  const element = h("div", { class: "grid" }, charts.map((chart) => chart.element));
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  const resizing = new ResizeObserver(() => requestAnimationFrame(redraw));
  let view = null;
  let drawn = null;

  async function redraw() {
    const now = [view, element.clientWidth, scheme.matches];
    if (!view || drawn?.every((part, index) => part === now[index])) return;
    drawn = now;
    const colors = themeColors();
    const shown = charts.filter((chart) => chart.prepare(view, colors));
    if (!shown.length) return;
    try {
      await loadPlotly();
    } catch {
      drawn = null; // so the next poll tries again
    }
    if (view && drawn === now) for (const chart of shown) chart.draw(colors);
  }

  resizing.observe(element);
  scheme.addEventListener("change", redraw);
  return {
    element,
    show(latest) {
      view = latest;
      redraw();
    },
    leave() {
      view = null;
      resizing.disconnect();
      scheme.removeEventListener("change", redraw);
      for (const chart of charts) chart.leave();
    },
  };
}

function chartCard(name, makeFigure) {
  const caption = h("figcaption");
  const plot = h("div", { class: "plot", role: "img" });
  const element = h("figure", { class: "card", id: `${name}-chart`, hidden: true }, caption, plot);
  const { draw, discard } = plotIn(plot);
  let figure, subject;

  return {
    element,
    /** Show or hide the card, and say whether it has a figure. */
    prepare(view, colors) {
      figure = makeFigure(view, colors);
      element.hidden = !figure;
      if (!figure) return false;
      subject = JSON.stringify([view.query, figure.unit]);
      plot.ariaLabel = `Chart: ${figure.heading}`;
      patch(caption,
        h("h2", { class: "clipped" }, userText(figure.heading)),
        name === "plane" && view.names.length > 2 && secondCoordinate(view),
        legend(figure.legend));
      return true;
    },
    draw: (colors) => draw(figure, colors, subject),
    leave: discard,
  };
}

function legend(entries) {
  return h("ul", { class: "legend" }, Object.entries(entries).map(([mark, text]) =>
    text && h("li", { class: mark }, text)));
}

function secondCoordinate({ names, coordinate, against }) {
  const onchange = (event) => choose({ against: event.target.value });
  return h("select", { "aria-label": "Second coordinate", "data-key": coordinate, onchange },
    names.map((name, index) => index !== coordinate &&
      h("option", { value: index + 1, selected: index === against }, name)));
}

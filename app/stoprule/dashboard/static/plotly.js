// The chart library: loading it when a chart is first shown, and our look for it.

import { h } from "./dom.js";

const SOURCE = "static/plotly.min.js";
const TRUSTED = globalThis.trustedTypes?.createPolicy("plotly", { createScriptURL: () => SOURCE });
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };

// As it loads, Plotly adds a stylesheet for maps unless an element has this id. We draw no maps,
// and the Content-Security-Policy would refuse the stylesheet with an error in the console.
const MAP_STYLE_ID = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";

let loading = null;

/** Rejects if the library cannot be fetched; the next call tries again. */
export function loadPlotly() {
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("The chart library could not be loaded."));
    };
    const script = h("script", { id: MAP_STYLE_ID, onload, onerror });
    script.src = TRUSTED?.createScriptURL("") ?? SOURCE;
    document.head.append(script);
  });
  return loading;
}

/** The stylesheet's colours, light or dark. */
export function themeColors() {
  const style = getComputedStyle(document.documentElement);
  const names = ["line", "band", "goal", "cut", "warning", "grid", "text", "muted", "surface"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

/** Draw or redraw. The user's zoom stays for as long as `subject` does. */
export function draw(element, { data, layout }, colors, subject) {
  const font = { family: getComputedStyle(element).fontFamily, size: 12, color: colors.muted };
  const axis = (own) => ({
    gridcolor: colors.grid,
    zeroline: false,
    automargin: true,
    ticklabelstandoff: 6,
    showspikes: false,
    ...own,
    title: { ...own.title, standoff: 10, font },
  });
  return globalThis.Plotly.react(element, data, {
    font,
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 48, r: 12, t: 8, b: 44 },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    showlegend: false,
    hovermode: "x",
    hoverlabel: { bgcolor: colors.surface, bordercolor: colors.muted, font: { ...font, color: colors.text } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must scroll
    uirevision: subject,
    ...layout,
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  }, CONFIG);
}

export function discard(element) {
  globalThis.Plotly?.purge(element);
}

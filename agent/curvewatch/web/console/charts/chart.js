// Charts, drawn by plotly. Its script is large, so it is fetched only once a chart is on the page.

import { h } from "../core/dom.js";

export const MARGIN = { l: 58, r: 12, t: 8, b: 28 };
const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false, showAxisRangeEntryBoxes: false };
const dark = matchMedia("(prefers-color-scheme: dark)");
const touch = matchMedia("(pointer: coarse)");
let library;

/**
 * Describes a chart. `draw(width)` gives plotly's `data` and `layout`, and may give `onzoom(from, to)`
 * and `onpick(point)`. It is called again when one of `sources` is another value.
 * The style sheet gives the chart its height, unless the layout has one.
 */
export function chart(label, sources, draw) {
  return h("cw-chart", { role: "img", "aria-label": label, ".draw": draw, ".sources": sources });
}

/** plotly reads every label as HTML, so each must come through here. */
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const lines = (...texts) => texts.filter(Boolean).map(plain).join("<br>");

/** A colour of styles/theme.css, which are all "#rrggbb". */
export const colour = (name, opacity = 1) => `rgba(${channels(name)},${opacity})`;

/** A `share` of a colour on the card's. It is opaque, so shapes that overlap do not blend. */
export function tint(name, share) {
  const card = channels("card");
  return `rgb(${channels(name).map((own, i) => Math.round(share * own + (1 - share) * card[i]))})`;
}

function channels(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  return hex.match(/\w\w/g).map((pair) => Number.parseInt(pair, 16));
}

export function axis(title, more = {}) {
  const line = colour("line");
  const named = { title: title ? { text: title, standoff: 8 } : {}, automargin: true, tickformat: ",~f" };
  return { ...named, gridcolor: line, zerolinecolor: line, linecolor: line, tickcolor: line, ...more };
}

function themed(layout, width, height) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12 };
  return {
    width,
    height,
    font: { ...font, color: colour("quiet") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: MARGIN,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", maxheight: 0.4, itemdoubleclick: false },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("quiet"), align: "left", font: { ...font, color: colour("ink") } },
    dragmode: touch.matches ? false : "zoom", // A finger must be able to scroll past a chart.
    uirevision: "kept",
    ...layout,
  };
}

function loadLibrary() {
  library ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "console/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      library = undefined; // The next refresh tries again.
      reject(new Error("The chart's script could not be fetched."));
    };
    document.head.append(script);
  });
  return library;
}

class Chart extends HTMLElement {
  #plot = document.createElement("div");
  #figure;
  #sources = [];
  #size;
  #waiting = false;
  #held = false;
  #resizes = new ResizeObserver(() => this.#size !== `${this.clientWidth} ${this.clientHeight}` && this.#request());

  set sources(sources) {
    const same = sources.every((source, position) => source === this.#sources[position]);
    this.#sources = sources;
    if (!same || this.dataset.problem) this.#request();
  }

  connectedCallback() {
    this.append(this.#plot);
    this.#resizes.observe(this);
    dark.addEventListener("change", this.#request);
    this.onpointerdown = () => { this.#held = true; };
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, this.#release);
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
    dark.removeEventListener("change", this.#request);
    for (const name of ["pointerup", "pointercancel"]) removeEventListener(name, this.#release);
    window.Plotly?.purge(this.#plot);
  }

  #release = () => { this.#held = false; };

  #request = async () => {
    if (this.#waiting) return;
    this.#waiting = true;
    this.ariaBusy = "true";
    const plotly = await loadLibrary().catch((error) => { this.dataset.problem = error.message; });
    // Drawing would break off a drag.
    while (this.#held && this.isConnected) await new Promise(requestAnimationFrame);
    this.#waiting = false;
    if (plotly && this.isConnected) await this.#render(plotly);
    this.ariaBusy = String(this.#waiting);
  };

  async #render(plotly) {
    delete this.dataset.problem;
    this.#figure = this.draw(this.clientWidth);
    const { data, layout, onzoom } = this.#figure;
    if (layout.height) this.style.minHeight = `${Math.round(layout.height)}px`;
    const { clientWidth: width, clientHeight: height } = this;
    this.#size = `${width} ${height}`;
    const listening = Boolean(this.#plot.on);
    await plotly.react(this.#plot, data, themed(layout, width, height), { ...CONFIG, doubleClick: onzoom ? false : "reset" });
    if (listening || !this.#plot.on) return;
    this.#plot.on("plotly_click", ({ points }) => touch.matches || this.#figure.onpick?.(points[0]));
    this.#plot.on("plotly_relayout", ({ "xaxis.range[0]": from, "xaxis.range[1]": to }) => {
      if (from !== undefined && to !== undefined) this.#figure.onzoom?.(from, to);
    });
  }
}

customElements.define("cw-chart", Chart);

// Charts, drawn by plotly. Its script is large, so it is fetched only once a chart is on the page.

import { h } from "../core/dom.js";
import { themed } from "./theme.js";

const CONFIG = {
  displayModeBar: false,
  showTips: false,
  typesetMath: false,
  showAxisRangeEntryBoxes: false,
};
const dark = matchMedia("(prefers-color-scheme: dark)");
const touch = matchMedia("(pointer: coarse)");
let library;

/**
 * Describes a chart. `draw(width)` is called again whenever one of `sources` is another value.
 * It gives plotly's `data` and `layout`, and may give `onpick(point)` and `onzoom(from, to)`.
 * If `onzoom` returns false, the zoom is undone. Unless the layout has a height, the CSS sets it.
 */
export function chart(label, sources, draw) {
  return h("cw-chart", { role: "img", "aria-label": label, ".draw": draw, ".sources": sources });
}

/** plotly reads every label as HTML, so each must come through here. */
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const lines = (...texts) => texts.filter(Boolean).map(plain).join("<br>");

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
  #resizes = new ResizeObserver(
    () => this.#size !== `${this.clientWidth} ${this.clientHeight}` && this.#request(),
  );

  set sources(sources) {
    const same = sources.every((source, position) => source === this.#sources[position]);
    this.#sources = sources;
    if (!same || this.dataset.problem) this.#request();
  }

  connectedCallback() {
    this.append(this.#plot);
    this.#resizes.observe(this);
    dark.addEventListener("change", this.#request);
    this.onpointerdown = ({ button }) => {
      this.#held = button === 0;
    };
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, this.#release);
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
    dark.removeEventListener("change", this.#request);
    for (const name of ["pointerup", "pointercancel"]) removeEventListener(name, this.#release);
    window.Plotly?.purge(this.#plot);
  }

  #release = () => {
    this.#held = false;
  };

  #request = async () => {
    if (this.#waiting) return;
    this.#waiting = true;
    this.ariaBusy = "true";
    const plotly = await loadLibrary().catch((error) => {
      this.dataset.problem = error.message;
    });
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
    const dragmode = touch.matches ? false : "zoom"; // A finger must be able to scroll past.
    const listening = Boolean(this.#plot.on);
    await plotly.react(this.#plot, data, themed({ width, height, dragmode, ...layout }), {
      ...CONFIG,
      doubleClick: onzoom ? false : "autosize",
    });
    if (!this.#plot.on) return; // It has left the page meanwhile.
    if (listening) {
      // When a legend loses rows, plotly shrinks the margin but leaves the legend over the data.
      await plotly.relayout(this.#plot, { "legend.y": this.#plot.layout.legend.y });
      return;
    }
    this.#plot.on(
      "plotly_click",
      ({ points }) => touch.matches || this.#figure.onpick?.(points[0]),
    );
    this.#plot.on("plotly_relayout", (changes) => {
      if (!Object.keys(changes).some((name) => name.startsWith("xaxis.range"))) return;
      if (this.#figure.onzoom?.(...this.#plot.layout.xaxis.range) === false) this.#request();
    });
  }
}

customElements.define("cw-chart", Chart);

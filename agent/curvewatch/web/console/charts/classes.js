// A turbine's class posterior and entropy over time.

import { number, percent } from "../core/format.js";
import { chart, lines, plain } from "./chart.js";
import { componentLine, stepLabel, stepLine } from "./marks.js";
import { axis, colour } from "./theme.js";
import { timeAxis, zoomsThePeriod } from "./time-axis.js";

const PATTERNS = ["/", "\\", "x", "|", "+", "."];

export function classChart(zone, series) {
  const label =
    "The probability of each of the form's components over the period, and below it the entropy.";
  return chart(label, [series], (width) => {
    const classes = classesOf(series);
    const text = series.time.map((start, i) =>
      lines(
        stepLabel(zone, series, start),
        ...classes.map(
          ({ name, shares }) => shares[i] >= 0.005 && `${name}: ${percent(shares[i], 0)}`,
        ),
        `Entropy ${number(series.entropy[i], 2)}`,
      ),
    );
    const entropy = stepLine(
      series,
      "Entropy",
      series.entropy,
      { color: colour("ink"), width: 1 },
      { yaxis: "y2", text, hoverinfo: "text", showlegend: false },
    );
    const hover = {
      ...entropy,
      y: series.entropy.map((value) => (value == null ? null : 0.5)),
      yaxis: "y",
      mode: "none",
    };
    return {
      ...zoomsThePeriod,
      data: [...classes.map((own) => area(series, own)), hover, entropy],
      layout: {
        hovermode: "x",
        showlegend: true,
        xaxis: { ...timeAxis(zone, series, width), anchor: "y2" },
        yaxis: axis("Posterior", {
          domain: [0.42, 1],
          range: [0, 1],
          tickformat: ".0%",
          dtick: 0.5,
          fixedrange: true,
        }),
        yaxis2: axis("Entropy", {
          domain: [0, 0.32],
          rangemode: "tozero",
          nticks: 4,
          fixedrange: true,
        }),
      },
    };
  });
}

/** A novel record's posterior only names the least bad curve, so it is drawn as on none. */
function classesOf({ posterior, novel }) {
  const components = Object.entries(posterior).map(([name, shares], position) => ({
    name,
    shares: shares.map((share, i) => share * (1 - novel[i])),
    fill: position ? componentLine(position).color : colour("normal-ground"),
    shape: position < 2 ? "" : PATTERNS[(position - 2) % PATTERNS.length],
  }));
  const none = { name: "none (novel)", shares: novel, fill: colour("novel"), shape: "-" };
  return novel.some(Boolean) ? [...components, none] : components;
}

function area(series, { name, shares, fill, shape }) {
  return {
    name: plain(name),
    x: [...series.time, series.time.at(-1) + series.step_seconds].map((time) => 1000 * time),
    y: [...shares, shares.at(-1)].map((share) => share ?? 0),
    stackgroup: "classes",
    line: { width: 0, shape: "hv" },
    fillcolor: fill,
    fillpattern: { shape, bgcolor: fill, fgcolor: colour("card", 0.75), size: 6, solidity: 0.2 },
    hoverinfo: "skip",
  };
}

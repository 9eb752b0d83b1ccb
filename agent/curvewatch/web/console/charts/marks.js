// Marks that several charts draw.

import { colourName, lookOf, nameOf } from "../parts/states.js";
import { plain } from "./chart.js";
import { MARGIN, NARROW, axis, colour, tint } from "./theme.js";

const TALLEST = 1100;
const LABEL_PIXELS = 11;
const QUIET = ["normal", "idle"];
const COMPONENT_COLOURS = [
  "curtailed",
  "storm",
  "underperforming",
  "icing",
  "commanded",
  "suspect",
];
const COMPONENT_DASHES = ["dash", "dashdot", "longdash", "longdashdot"];

/** A state's fill, with its pattern. Running well is always pale, so that the rest stands out. */
export function fillOf(state, pale = false) {
  const name = colourName(state);
  const faint = pale || name === "silent";
  const ground = QUIET.includes(name) ? colour(`${name}-ground`) : tint(name, faint ? 0.16 : 1);
  const ink = faint ? tint(name, pale ? 0.4 : 0.6) : colour("card", 0.75);
  return {
    colour: ground,
    pattern: {
      shape: lookOf(state).pattern,
      bgcolor: ground,
      fgcolor: ink,
      fgopacity: 1,
      size: 6,
      solidity: 0.2,
    },
  };
}

/**
 * Boxes `[left, right, bottom, top]` of one state. They are one shape, joined by lines of no width,
 * because thousands of separate shapes would make a phone crawl.
 */
export function boxes(state, all, pale) {
  const [[home]] = all;
  const fill = fillOf(state, pale);
  return {
    uid: `boxes-${state.replace(" ", "-")}`,
    name: nameOf(state),
    x: all.flatMap(([left, right]) => [home, left, left, right, right, home]),
    y: all.flatMap(([, , bottom, top]) => [bottom, bottom, top, top, bottom, bottom]),
    mode: "lines",
    line: { width: 0, simplify: false },
    fill: "toself",
    fillcolor: fill.colour,
    fillpattern: fill.pattern,
    hoverinfo: "skip",
  };
}

/** A column of the API's steps, as a line that is broken where nothing is known. */
export function stepLine(steps, name, values, line, more = {}) {
  const alone = (value, i) => value != null && values[i - 1] == null && values[i + 1] == null;
  return {
    name,
    x: steps.time.map((start) => 1000 * (start + steps.step_seconds / 2)),
    y: values,
    line: { width: 1.5, ...line },
    hoverinfo: "skip",
    // A value with no neighbour makes no line, and would not show at all.
    ...(values.some(alone)
      ? {
          mode: "lines+markers",
          marker: {
            color: line.color,
            size: values.map((value, i) => (alone(value, i) ? 4 : 0)),
            line: { width: 0 },
          },
        }
      : { mode: "lines" }),
    ...more,
  };
}

export const stepLabel = (zone, steps, start) =>
  steps.reduced
    ? zone.span(1000 * start, 1000 * (start + steps.step_seconds))
    : zone.dateTime(1000 * start);

/** A turbine's name on an axis. Names mostly differ at their ends. */
function shortened(name, width) {
  const [letters, most] = [[...name.replace(/\s/g, " ")], width < NARROW ? 8 : 16];
  return (letters.length > most ? ["…", ...letters.slice(1 - most)] : letters).join("");
}

/** The `height` and `yaxis` of a chart with a row for each turbine. Of many, only some are named. */
export function turbineRows(names, width) {
  const rowPixels = Math.min(
    Math.max(LABEL_PIXELS, Math.min(34, 420 / names.length)),
    TALLEST / names.length,
  );
  const labelled = [...names.keys()].filter(
    (row) => row % Math.ceil(LABEL_PIXELS / rowPixels) === 0,
  );
  const yaxis = axis("", {
    range: [names.length - 0.5, -0.5],
    tickvals: labelled,
    ticktext: labelled.map((row) => plain(shortened(names[row], width))),
    tickfont: { size: rowPixels < 14 ? 10 : 12 },
    ticklabelstandoff: 6,
    fixedrange: true,
    showgrid: false,
    zeroline: false,
  });
  return { height: names.length * rowPixels + (width < NARROW ? 110 : 66), yaxis };
}

/** A margin that holds these names. Charts that share it line up. */
export function marginFor(names, width) {
  const longest = Math.max(0, ...names.map((name) => shortened(name, width).length));
  return { ...MARGIN, l: Math.max(MARGIN.l, 16 + 7.5 * longest) };
}

/** The line of the form's component at `position`. The first two are always normal and stopped. */
export function componentLine(position) {
  if (position < 2)
    return position ? { color: colour("stopped"), dash: "dot" } : { color: colour("accent") };
  const own = (choices) => choices[(position - 2) % choices.length];
  return { color: colour(own(COMPONENT_COLOURS)), dash: own(COMPONENT_DASHES) };
}

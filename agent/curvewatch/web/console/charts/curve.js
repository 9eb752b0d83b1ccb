// Records on the power curve. The axes fit the records, so that no sound one is cut off.

import { power, wind } from "../core/format.js";
import { STATES, colourName, lookOf, nameOf } from "../parts/states.js";
import { chart, lines, plain } from "./chart.js";
import { componentLine } from "./marks.js";
import { axis, colour } from "./theme.js";

const MOST_WIND = 45;
/** A stop may have a faulty wind. */
const UNSOUND = ["no data", "stopped"];

/**
 * `points` has the API's columns, and without `activity` they are all novel. `earlier` are the
 * curves of another version of the form. `onpick(turbine, time)` is called for a click on a point.
 */
export function curveChart(zone, { points, curves, earlier, onpick }) {
  const label = "Power against wind speed: the records, and the curves of the form's components.";
  return chart(label, [points, curves, earlier?.curves], () => {
    const wild = new Set(offTheScale(points, curves));
    const unsound = curves.length ? "suspect" : "waiting";
    const rows = Map.groupBy(
      [...points.time.keys()].filter((row) => !wild.has(row)),
      (row) => (points.activity?.[row] ?? "novel").replace("no data", unsound),
    );
    return {
      onpick: ({ customdata: row }) =>
        row != null && onpick?.(points.turbine[row], 1000 * points.time[row]),
      data: [
        ...curves.map(band),
        ...STATES.toReversed()
          .filter((state) => rows.has(state))
          .map((state) => dots(zone, points, state, rows.get(state))),
        ...(earlier?.curves ?? []).map((curve, position) => ({
          ...median(curve, { color: colour("ink", 0.6), width: 1, dash: "2px,3px" }),
          name: plain(earlier.name),
          legendgroup: "earlier",
          showlegend: position === 0,
        })),
        ...curves.map((curve, position) =>
          median(curve, { ...componentLine(position), width: 1.6 }),
        ),
      ],
      layout: {
        showlegend: true,
        hovermode: "closest",
        xaxis: axis("Wind speed (m/s)", { rangemode: "tozero" }),
        yaxis: axis("kW"),
      },
    };
  });
}

/** The rows of suspect records that would squeeze all others into a corner, such as 9999 kW. */
export function offTheScale({ activity = [], wind_speed: winds, power_kw: powers }, curves) {
  const top = Math.max(...(curves[0]?.median ?? [Infinity]));
  const within = (value, most) => value >= -0.1 * most && value <= most;
  return [...activity.keys()].filter(
    (row) =>
      UNSOUND.includes(activity[row]) &&
      !(within(winds[row], MOST_WIND) && within(powers[row], 1.5 * top)),
  );
}

function dots(zone, points, state, rows) {
  const quiet = state === "normal" || state === "calm";
  return {
    uid: `dots-${state.replace(" ", "-")}`,
    name: nameOf(state),
    mode: "markers",
    x: rows.map((row) => points.wind_speed[row]),
    y: rows.map((row) => points.power_kw[row]),
    customdata: rows,
    text: rows.map((row) =>
      lines(
        `${points.turbine[row]}: ${nameOf(state)}`,
        zone.dateTime(1000 * points.time[row]),
        `${power(points.power_kw[row])} at ${wind(points.wind_speed[row])}`,
      ),
    ),
    hoverinfo: "text",
    marker: {
      symbol: lookOf(state).symbol,
      size: quiet ? 4 : 6,
      color: colour(colourName(state), quiet ? 0.5 : 0.75),
    },
  };
}

/** Below its knee a cap is the normal curve, which is drawn already. */
function ownPart({ kind, median: middle }) {
  const top = Math.max(...middle);
  return [...middle.keys()].filter((i) => kind !== "capped" || middle[i] > 0.97 * top);
}

function median(curve, line) {
  const own = ownPart(curve);
  const [x, y] = [curve.wind_speed, curve.median].map((values) => own.map((i) => values[i]));
  return {
    name: plain(curve.kind === "capped" ? curve.name : `${curve.name} curve`),
    x,
    y,
    mode: "lines",
    line,
    hoverinfo: "skip",
  };
}

function band(curve, position) {
  const own = ownPart(curve);
  const low = (i) =>
    curve.kind === "capped" ? Math.max(curve.low[i], curve.low.at(-1)) : curve.low[i];
  return {
    x: [...own, ...own.toReversed()].map((i) => curve.wind_speed[i]),
    y: [...own.map(low), ...own.toReversed().map((i) => curve.high[i])],
    mode: "none",
    fill: "toself",
    fillcolor: componentLine(position).color,
    opacity: 0.1,
    showlegend: false,
    hoverinfo: "skip",
  };
}

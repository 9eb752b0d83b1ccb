// An axis of time. plotly knows no time zones, so it is given plain numbers and our own ticks.
// That also keeps the hour that is repeated in autumn in order.

import { go } from "../core/address.js";
import { zoomed } from "../core/period.js";
import { DAY, HOUR, MINUTE, moment } from "../core/zone.js";
import { axis } from "./theme.js";

const MONTH = 30 * DAY;
const STEPS = [
  ...[10, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 4, 7, 14].map((days) => days * DAY),
  ...[1, 2, 3, 6, 12].map((months) => months * MONTH),
];
const PIXELS_PER_TICK = 72;
let drawings = 0;

/** `shown` is an answer of the API, which says what period it covers. */
export function timeAxis(zone, shown, width) {
  const [since, until] = [moment(shown.since), moment(shown.until)];
  const shortest = (until - since) / Math.max(2, (width - 70) / PIXELS_PER_TICK);
  const step =
    STEPS.find((own) => own >= shortest) ?? Math.ceil(shortest / STEPS.at(-1)) * STEPS.at(-1);
  const ticks = [...(step < MONTH ? evenly : monthly)(zone, since, until, step)];
  const label = (time) =>
    step >= MONTH
      ? zone.month(time)
      : step >= DAY || zone.clock(time) === "00:00"
        ? zone.day(time)
        : zone.clock(time);
  return axis("", {
    type: "linear",
    range: [since, until],
    uirevision: ++drawings, // The address holds this zoom, so plotly must not.
    tickvals: ticks,
    ticktext: ticks.map(label),
    tickangle: 0,
    ticks: "outside",
    automargin: false,
    showgrid: false,
    zeroline: false,
  });
}

/** Dragging across a chart makes that the view's period, so that everything on the page follows. */
export const zoomsThePeriod = { onzoom: (since, until) => go(zoomed(since, until)) };

function* evenly(zone, since, until, step) {
  const first = Math.ceil(moment(zone.wall(since)) / step) * step;
  for (let wall = first; zone.fromWall(wall) <= until; wall += step) yield zone.fromWall(wall);
}

function* monthly(zone, since, until, step) {
  const months = step / MONTH;
  const first = -(zone.wall(since).getUTCMonth() % months);
  for (let ahead = first; zone.monthStart(since, ahead) <= until; ahead += months) {
    yield zone.monthStart(since, ahead);
  }
}

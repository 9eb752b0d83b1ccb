// The card with one turbine's power over time.

import { farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { duration, number } from "../core/format.js";
import { moment } from "../core/zone.js";
import { turbineChart } from "../charts/power.js";
import { card } from "../parts/blocks.js";
import { term } from "../parts/glossary.js";
import { unsettled } from "../parts/now.js";

/** With an `event`, only that one is shaded. */
export function powerCard(farm, series, event) {
  const shaded = event
    ? [{ ...event, start: moment(event.start) / 1000, end: moment(event.end) / 1000 }]
    : series.events;
  const about = [
    "Against its ",
    term("potential"),
    `, with ${event ? "this event" : "events"} shaded. `,
    h("span.mouse", event ? "Drag to zoom. " : "Drag to zoom, or click an event to open it. "),
    series.reduced && `Each point is a mean over ${duration(1000 * series.step_seconds)}. `,
    !event &&
      series.events_total > shaded.length &&
      `Only the costliest ${number(shaded.length)} of ${number(series.events_total)} events are shaded. `,
    unsettled(series),
  ];
  const open = (id) => event || go(farmLink(farm.name, ["events", id]));
  return card(
    { id: "power", title: "Power", about },
    turbineChart(farm.zone, series, shaded, open),
  );
}

// One turbine's own records. A zoom changes the period, so every card follows it.

import { farmLink } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, energy, power, wind } from "../core/format.js";
import { bounds, periodOf, samePeriod } from "../core/period.js";
import { curveCard, loadPoints } from "../cards/curve.js";
import { powerCard } from "../cards/power.js";
import { classChart } from "../charts/classes.js";
import { card, figures } from "../parts/blocks.js";
import { eventLink, eventTable } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { periodPicker } from "../parts/period-picker.js";
import { badge } from "../parts/states.js";

const USUAL_PERIOD = "7d";
const LISTED_EVENTS = 8;

export const title = ({ turbine }) => turbine;

export const subtitle = ({ farm, query }) => [
  "A turbine of ",
  h("a", { href: farmLink(farm.name, [], samePeriod(query)) }, farm.name),
  ` · times in ${farm.zone.name}`,
];

export async function load(context) {
  const { turbine, get } = context;
  const period = bounds(periodOf(context, USUAL_PERIOD));
  const [series, points, events] = await Promise.all([
    get(["turbines", turbine, "series"], period),
    loadPoints(context, period, turbine),
    get(["events"], { ...period, turbine, sort: "-start", limit: LISTED_EVENTS }),
  ]);
  return { series, points, events };
}

export const controls = (context) =>
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["24h", "7d", "30d", "1y", "all"]);

export function content(context, { series, points, events }) {
  const { farm, turbine, query } = context;
  const now = farm.turbines.find(({ name }) => name === turbine);
  const all = farmLink(farm.name, ["events"], {
    turbine,
    ...samePeriod({ ...query, period: periodOf(context, USUAL_PERIOD).name }),
  });
  const summary = [
    events.total > LISTED_EVENTS && `The latest ${LISTED_EVENTS} of `,
    `${count(events.total, "event")} in the period, `,
    `with ${energy(events.total_lost_kwh)} lost in all.`,
  ];
  return [
    now && present(farm, now),
    h(
      "div.pair.uneven.level",
      h(
        "div.stack",
        powerCard(farm, series),
        card(
          {
            id: "classes",
            title: "Which curve it was on",
            about: [
              "Each record's ",
              term("class posterior"),
              " and ",
              term("entropy"),
              ", by the form that was active when it came.",
              series.sampled && " This period is long, so they rest on a sample of the records.",
            ],
          },
          classChart(farm.zone, series),
        ),
      ),
      curveCard(context, points),
    ),
    card(
      {
        id: "events",
        title: "Events",
        about: events.total > 0 && summary,
        actions: events.total > 0 && h("a.button", { href: all }, "List them all"),
      },
      eventTable(farm, events.events, {
        label: "Events",
        empty: "It had no event in this period.",
        withTurbine: false,
      }),
    ),
  ];
}

function present(farm, now) {
  const [event] = now.events;
  return figures(
    ["State now", badge(now.state), now.time && `newest record ${farm.zone.dateTime(now.time)}`],
    ["Power", power(now.power_kw), now.wind_speed != null && `in wind of ${wind(now.wind_speed)}`],
    [
      term("potential", "Potential"),
      power(now.expected_kw),
      now.losing_kw >= 1 && `losing ${power(now.losing_kw)}`,
    ],
    event && [
      "Lost in the open event",
      energy(event.lost_kwh),
      [eventLink(farm.name, event), ` since ${farm.zone.dateTime(event.start)}`],
    ],
    ["Lost since first record", energy(now.total_lost_kwh)],
  );
}

// One farm: its present, and any period of its past.

import { changed, farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, duration, energy, listed, power, wind } from "../core/format.js";
import { outputChart } from "../charts/power.js";
import { timelineChart } from "../charts/timeline.js";
import { card, notice } from "../parts/blocks.js";
import { curveCard, loadPoints } from "../parts/curve-card.js";
import { concernTable, eventLink, turbineLink } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { headline, stateCounts } from "../parts/now.js";
import { bounds, periodOf, periodPicker, samePeriod, unsettled } from "../parts/period.js";
import { badge, meanings, urgency } from "../parts/states.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

export const LOCAL = ["find", "sort", "page"];
const USUAL_PERIOD = "7d";
const TURBINES_PER_PAGE = 15;
const LISTED_CONCERNS = 6;
/** A large farm's timeline has fewer steps, so that it draws as quickly as a small one's. */
const timelineSteps = (turbines) => Math.round(Math.max(100, Math.min(1100, 30_000 / turbines)));

export const title = ({ name }) => name;

export const subtitle = ({ farm }) =>
  `${count(farm.turbine_count, "turbine")} · ${farm.newest_record ? `newest record ${farm.zone.dateTime(farm.newest_record)} · ` : ""}times in ${farm.timezone}`;

export async function load(context) {
  const { farm, get } = context;
  if (!farm.newest_record) return {};
  const period = bounds(periodOf(context, USUAL_PERIOD));
  const [timeline, output, points] = await Promise.all([
    get(["timeline"], { ...period, steps: timelineSteps(farm.turbine_count) }),
    get(["output"], period),
    loadPoints(context, period),
  ]);
  return { timeline, output, points };
}

export const controls = (context) =>
  context.farm.newest_record && periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["24h", "7d", "30d", "1y", "all"]);

export function content(context, { timeline, output, points }) {
  const { farm, query } = context;
  const open = (turbine) => go(farmLink(farm.name, ["turbines", turbine], samePeriod(query)));
  return [
    farm.unreviewed.length > 0 && notice("warning",
      `${listed(farm.unreviewed)} ${farm.unreviewed.length > 1 ? "are" : "is"} new, and `, term("unreviewed"), ". ",
      h("a", { href: farmLink(farm.name, ["forms"]) }, "See the evidence")),
    headline([farm], farm.site_limit_kw != null && [term("site limit", "Site limit"), power(farm.site_limit_kw)]),
    concerns(farm),
    timeline && [
      card({ id: "timeline", title: "Timeline", about: ["What each turbine was doing. ", h("span.mouse", "Drag to zoom, or click a row to open its turbine. "), unsettled(timeline)] },
        timeline.turbines.length && timeline.time.length ? timelineChart(farm.zone, timeline, open) : h("p.empty", "There are no records in this period."),
        meanings(timeline.legend)),
      card({ id: "output", title: "Output", about: ["The farm's output against its ", term("potential"), ", with any ", term("site limit"), ".", output.reduced && ` Each point is a mean over ${duration(1000 * output.step_seconds)}.`] },
        outputChart(farm, output)),
    ],
    turbines(context),
    points && curveCard(context, points),
  ];
}

function concerns(farm) {
  const hidden = farm.attention.length - LISTED_CONCERNS;
  const all = h("a.button", { href: farmLink(farm.name, ["events"], { status: "open", period: "all" }) }, "List them all");
  return card({ id: "open", title: "Open events", about: ["An ", term("event"), " stays open through a lull."], actions: farm.attention.length > 0 && all },
    concernTable(farm.attention.slice(0, LISTED_CONCERNS), [farm], { withFarm: false }),
    hidden > 0 && h("p.quiet", `And ${hidden} more, none of which is losing more than these.`));
}

const ORDERS = {
  name: (turbine) => turbine.name,
  // An alert goes first, also in a lull.
  state: ({ state, events }) => urgency(state) - (events.some((event) => event.alerting) ? 100 : 0),
  wind: (turbine) => turbine.wind_speed,
  power: (turbine) => turbine.power_kw,
  losing: (turbine) => turbine.losing_kw,
  since: (turbine) => turbine.since,
  lost: (turbine) => turbine.lost_kwh,
  total: (turbine) => turbine.total_lost_kwh,
};

function turbines({ farm, query }) {
  const order = query.sort ?? "state";
  const wanted = (query.find ?? "").toLowerCase();
  const found = farm.turbines.filter(({ name, state }) => `${name} ${state}`.toLowerCase().includes(wanted));
  const page = paged(sorted(sorted(found, "name", ORDERS), order, ORDERS), pageOf(query), TURBINES_PER_PAGE, "turbines");
  const find = h("input", {
    type: "search", placeholder: "Find a name or a state", "aria-label": "Find a turbine", value: query.find,
    oninput: ({ target }) => location.replace(changed({ find: target.value })),
  });
  const since = (turbine) => turbine.since && farm.zone.dateTime(turbine.since);
  const openEvents = ({ events }) => events.map((event) => h("div",
    eventLink(farm.name, event), event.alerting && [" ", h("span.tag", { class: !event.acknowledged && "failure" }, "Alerting")]));
  const columns = [
    { title: "Turbine", kind: "name", sort: "name", cell: ({ name }) => turbineLink(farm.name, name, samePeriod(query)) },
    { title: "State", kind: "status", sort: "state", cell: (turbine) => badge(turbine.state) },
    { title: "Wind", kind: "number wide", sort: "-wind", cell: (turbine) => wind(turbine.wind_speed) },
    { title: "Power", kind: "number", sort: "-power", cell: (turbine) => power(turbine.power_kw) },
    { title: "Losing now", kind: "number", sort: "-losing", cell: (turbine) => power(turbine.losing_kw) },
    { title: "Open event", kind: "plain", cell: openEvents },
    { title: "Since", sort: "since", cell: since },
    { title: "Lost in this event", kind: "number", sort: "-lost", cell: (turbine) => turbine.since && energy(turbine.lost_kwh) },
    { title: "Lost since first record", kind: "number wide", sort: "-total", cell: (turbine) => energy(turbine.total_lost_kwh) },
  ];
  const alerts = farm.alerts > 0 && h("span.tag.failure", count(farm.alerts, "open alert"));
  return card({ id: "turbines", title: "Turbines now", actions: find },
    h("div.badges", alerts, stateCounts(farm)),
    table({ label: "Turbines", rows: page.rows, key: ({ name }) => name, order, columns, stacks: true, empty: wanted ? "No turbine matches." : "No turbine has sent a record." }),
    page.pager,
    meanings(Object.keys(farm.states)));
}

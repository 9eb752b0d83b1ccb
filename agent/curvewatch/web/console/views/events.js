// A farm's events, to filter, sort, page through and export, and the labels of the same period.

import { changed, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { byName, count, energy, number, words } from "../core/format.js";
import { bounds, periodOf } from "../core/period.js";
import { HOUR } from "../core/zone.js";
import { card, choice, field } from "../parts/blocks.js";
import { download } from "../parts/download.js";
import { eventTable } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { labelButton, labelList } from "../parts/labels.js";
import { periodPicker } from "../parts/period-picker.js";
import { meanings } from "../parts/states.js";
import { pageOf, pager } from "../parts/table.js";

const USUAL_PERIOD = "30d";
const PER_PAGE = 25;
const LISTED_LABELS = 20;
const KINDS = [
  "curtailed",
  "stopped",
  "storm",
  "novel",
  "underperforming",
  "icing",
  "suspect",
  "silent",
  "clock",
];
const STATUSES = {
  open: ["Open", { open: true }],
  alerting: ["Open, and alerted", { open: true, alert: true }],
  alerted: ["Alerted", { alert: true }],
  unacknowledged: ["Not acknowledged", { alert: true, acknowledged: false }],
  closed: ["Closed", { open: false }],
};

export const title = () => "Events";

export const subtitle = ({ farm }) => `${farm.name} · times in ${farm.zone.name}`;

/** A period that runs to the newest record has no end, so it takes in later silences and labels. */
function within(context) {
  const period = periodOf(context, USUAL_PERIOD);
  const { since, until } = bounds(period);
  return period.name === "all"
    ? {}
    : { since, until: period.name && period.until >= context.farm.end ? null : until };
}

function wanted(context) {
  const { turbine, kind, group, status, sort = "-start" } = context.query;
  return { ...within(context), turbine, kind, group, sort, ...STATUSES[status]?.[1] };
}

export async function load(context) {
  const { get, query } = context;
  const [filter, page] = [wanted(context), pageOf(query)];
  const [events, labels] = await Promise.all([
    get(["events"], { ...filter, offset: (page - 1) * PER_PAGE, limit: PER_PAGE }),
    get(["labels"], { ...within(context), turbine: query.turbine, limit: LISTED_LABELS }),
  ]);
  return { ...events, labels, filter, page };
}

export const controls = (context) =>
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["24h", "7d", "30d", "1y", "all"]);

export function filters({ farm, query }) {
  const filter = (text, name, options) =>
    field(
      text,
      choice([["", "Any"], ...options], query[name], {
        onchange: ({ target }) => go(changed({ [name]: target.value })),
      }),
    );
  const turbines = new Set(
    [...farm.turbines.map(({ name }) => name), query.turbine].filter(Boolean),
  );
  return h(
    "div.fields",
    { role: "group", "aria-label": "Filters" },
    filter(
      "Turbine",
      "turbine",
      [...turbines].sort(byName).map((name) => [name, name]),
    ),
    filter(
      "Kind",
      "kind",
      KINDS.map((kind) => [kind, words(kind)]),
    ),
    filter(
      "Status",
      "status",
      Object.entries(STATUSES).map(([name, [text]]) => [name, text]),
    ),
    query.group &&
      h("a.button", { href: changed({ group: null }) }, "Only one cause's events: show all"),
  );
}

export function content(context, { events, total, total_lost_kwh: lost, labels, filter, page }) {
  const { farm, query } = context;
  const lastHour = { turbine: query.turbine, start: farm.end - HOUR, end: farm.end };
  return [
    card(
      {
        id: "events",
        title: count(total, "event"),
        about: [
          "Each ",
          term("event"),
          ` that overlaps the period is counted whole. Together they lost ${energy(lost)}.`,
        ],
        actions: total > 0 && download("Export CSV", farm, ["events.csv"], filter),
      },
      eventTable(farm, events, {
        label: "Events",
        order: filter.sort,
        empty: total
          ? "This page is empty."
          : "No event matches. Try a longer period, or fewer filters.",
      }),
      total > 0 && pager(page, PER_PAGE, total, "events"),
      meanings(KINDS),
    ),
    card(
      {
        id: "labels",
        title: "Labels",
        about: ["A ", term("label"), " says what a period was."],
        actions: labelButton(context, labels.categories, lastHour),
      },
      labelList(context, labels.labels),
      labels.total > LISTED_LABELS &&
        h(
          "p.quiet",
          `These are the latest ${LISTED_LABELS} of ${number(labels.total)}. Choose a turbine or a shorter period for the others.`,
        ),
    ),
  ];
}

// Every farm, and what needs attention first.

import { farmLink } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, number, power, sum } from "../core/format.js";
import { Zone } from "../core/zone.js";
import { card, notice } from "../parts/blocks.js";
import { concernTable } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { exportNotice, headline, isStale, stateCounts } from "../parts/now.js";
import { meanings } from "../parts/states.js";
import { pageOf, paged, table } from "../parts/table.js";

const CONCERNS_PER_PAGE = 10;

export const title = () => "Fleet";

export const subtitle = ({ fleet: { farms } }) => [
  `${count(farms.length, "farm")} and `,
  count(sum(farms.map((farm) => farm.turbine_count)), "turbine"),
  ", each at its newest record. Times are each farm's own.",
];

export function content({ fleet, query }) {
  const { farms, attention, attention_total: total } = fleet;
  if (!farms.length) return notice("info", "This agent serves no farm.");
  const stale = farms.filter(isStale);
  const page = paged(attention, pageOf(query), CONCERNS_PER_PAGE, "causes");
  return [
    stale.length > 0 &&
      notice(
        "warning",
        `The figures of ${count(stale.length, "farm")} are out of date. The table of farms says why.`,
      ),
    exportNotice(fleet),
    headline(farms),
    card(
      {
        id: "attention",
        title: "Needs attention",
        about: ["Open ", term("event", "events"), ", by the power that they are losing now."],
      },
      concernTable(page.rows, farms, { withFarm: true }),
      page.pager,
      total > attention.length &&
        h(
          "p.quiet",
          `${number(total - attention.length)} more lose less than these. Each farm lists all of its own.`,
        ),
    ),
    card(
      { id: "farms", title: "Farms" },
      table({
        label: "Farms",
        rows: farms,
        key: (farm) => farm.name,
        columns: COLUMNS,
        stacks: true,
      }),
      meanings(farms.flatMap((farm) => Object.keys(farm.states))),
    ),
  ];
}

const COLUMNS = [
  {
    title: "Farm",
    kind: "name",
    cell: (farm) => [
      h("a", { href: farmLink(farm.name) }, farm.name),
      farm.notices.map(({ severity, text }) =>
        h("small", { class: severity === "stale" && "failure" }, text),
      ),
    ],
  },
  { title: "Turbines", kind: "plain", cell: stateCounts },
  { title: "To do", kind: "status", cell: toDo },
  {
    title: "Output",
    kind: "number",
    cell: (farm) => [
      power(farm.power_kw),
      farm.site_limit_kw != null && h("small", `limit ${power(farm.site_limit_kw)}`),
    ],
  },
  { title: "Losing now", kind: "number", cell: (farm) => power(farm.losing_kw) },
  {
    title: "Newest record",
    kind: "number",
    cell: ({ newest_record: time, timezone }) =>
      time ? [Zone.named(timezone).dateTime(time), h("small", Zone.named(timezone).name)] : "None",
  },
];

function toDo({ name, alerts, unacknowledged, unreviewed }) {
  return h(
    "span.tags",
    alerts > 0 &&
      h(
        "a.tag",
        {
          class: unacknowledged > 0 && "failure",
          href: farmLink(name, ["events"], { status: "alerting", period: "all" }),
        },
        count(alerts, "open alert"),
      ),
    unreviewed.length > 0 &&
      h(
        "a.tag.warning",
        { href: farmLink(name, ["forms"]) },
        `${number(unreviewed.length)} to review`,
      ),
  );
}

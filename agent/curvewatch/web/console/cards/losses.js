// A statement's tables: by cause, by category and by turbine.

import { h } from "../core/dom.js";
import { number, percent, withUnit, words } from "../core/format.js";
import { bounds } from "../core/period.js";
import { card } from "../parts/blocks.js";
import { turbineLink } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { badge } from "../parts/states.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

const TURBINES_PER_PAGE = 25;

export const mwh = (value) => withUnit(value, "MWh", 1);

export const lossInterval = ({ lost_mwh_p05: low, lost_mwh_p95: high }) =>
  high >= 0.05 && `${number(low, 1)} to ${number(high, 1)}`;

const LOSS = [
  { title: "Lost MWh", kind: "number", cell: (row) => number(row.lost_mwh, 1) },
  { title: "90% interval", kind: "number wide", cell: lossInterval },
];

const named = (entries) => Object.entries(entries).map(([name, row]) => ({ name, ...row }));

export function causesCard(all) {
  const rows = named(all.cause_intervals).sort((one, other) => other.lost_mwh - one.lost_mwh);
  const columns = [
    { title: "Cause", cell: ({ name }) => badge(name) },
    ...LOSS,
    {
      title: "Of potential",
      kind: "number",
      cell: (row) => percent(all.potential_mwh ? row.lost_mwh / all.potential_mwh : null),
    },
  ];
  return card(
    { id: "causes", title: "Loss by cause" },
    table({ label: "Loss by cause", rows, columns, empty: "Nothing was lost." }),
    all.lost_under_site_limit_mwh > 0 &&
      h(
        "p.quiet",
        `${mwh(all.lost_under_site_limit_mwh)} of this fell under a `,
        term("site limit"),
        ".",
      ),
  );
}

export function categoriesCard(all) {
  const columns = [
    { title: "Category", cell: ({ name }) => words(name) },
    { title: "Turbine hours", kind: "number", cell: (row) => number(row.hours, 1) },
    ...LOSS,
  ];
  const { operator, manufacturer } = all.availability;
  return card(
    {
      id: "categories",
      title: "Time by category",
      about: ["A stop is unclassified until a ", term("label"), " or a status log explains it."],
    },
    table({ label: "Time by category", rows: named(all.categories), columns }),
    h(
      "p.quiet",
      `By production, availability is ${percent(operator.production)} in the operator's view, and ${percent(manufacturer.production)} in the manufacturer's.`,
    ),
  );
}

const ORDERS = {
  name: (row) => row.turbine,
  produced: (row) => row.produced_mwh,
  lost: (row) => row.lost_mwh,
  unknown: (row) => row.unknown_mwh,
  availability: (row) => row.availability.operator.time,
  coverage: (row) => row.coverage,
};

export function turbineLossesCard({ farm, query }, statement) {
  const order = query.sort ?? "-lost";
  const page = paged(
    sorted(statement.turbines, order, ORDERS),
    pageOf(query),
    TURBINES_PER_PAGE,
    "turbines",
  );
  const columns = [
    {
      title: "Turbine",
      kind: "name",
      sort: "name",
      cell: (row) =>
        row === statement.farm ? "Farm" : turbineLink(farm.name, row.turbine, bounds(statement)),
    },
    {
      title: "Produced MWh",
      kind: "number",
      sort: "-produced",
      cell: (row) => number(row.produced_mwh, 1),
    },
    { ...LOSS[0], sort: "-lost" },
    LOSS[1],
    statement.farm.lost_money != null && {
      title: "Lost money",
      kind: "number wide",
      cell: (row) => number(row.lost_money),
    },
    {
      title: "Unknown MWh",
      kind: "number wide",
      sort: "-unknown",
      cell: (row) => number(row.unknown_mwh, 1),
    },
    {
      title: "Availability",
      kind: "number",
      sort: "availability",
      cell: (row) => percent(row.availability.operator.time),
    },
    {
      title: "Coverage",
      kind: "number wide",
      sort: "coverage",
      cell: (row) => percent(row.coverage),
    },
  ];
  return card(
    { id: "turbines", title: "Turbines" },
    table({
      label: "Turbines",
      rows: page.rows,
      key: (row) => row.turbine,
      order,
      columns,
      total: statement.farm,
    }),
    page.pager,
  );
}

// The energy account of a period.

import { changed, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { number, percent, withUnit, words } from "../core/format.js";
import { DAY, MINUTE } from "../core/zone.js";
import { energyChart } from "../charts/energy.js";
import { card, choice, field, figures, notice } from "../parts/blocks.js";
import { download } from "../parts/download.js";
import { turbineLink } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { isAssessed } from "../parts/now.js";
import { bounds, periodOf, periodPicker } from "../parts/period.js";
import { badge } from "../parts/states.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

export const PAUSE_MS = 5 * MINUTE;
export const LOCAL = ["sort", "page", "rows"];
const USUAL_PERIOD = "30d";
const TURBINES_PER_PAGE = 25;
const ROWS = [["30m", "Half hour"], ["1h", "Hour"], ["1d", "Day"], ["month", "Month"]];

const mwh = (value) => withUnit(value, "MWh", 1);
const interval = ({ lost_mwh_p05: low, lost_mwh_p95: high }) => high >= 0.05 && `${number(low, 1)} to ${number(high, 1)}`;
const barLength = ({ since, until }) => (until - since <= 4 * DAY ? "1h" : until - since <= 190 * DAY ? "1d" : "month");

export const title = () => "Statement";

export const subtitle = ({ farm }, data) =>
  [`${farm.name} · times in ${farm.timezone}`, data?.time && ` · worked out at ${farm.zone.clock(data.time)}`];

export async function load(context) {
  if (!isAssessed(context.farm)) return {};
  const period = periodOf(context, USUAL_PERIOD);
  const asked = { ...bounds(period), price: context.query.price, period: barLength(period) };
  return { statement: await context.get(["statement"], { ...asked, brief: true }), asked, time: Date.now() };
}

export const controls = (context) =>
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["7d", "30d", "month", "month-before", "all"]);

export function filters({ farm, query }, data) {
  const price = h("input", { type: "number", step: "any", value: query.price, onchange: ({ target }) => go(changed({ price: target.value })) });
  const rows = query.rows ?? data?.asked?.period;
  const file = (text, format) => download(text, farm, ["statement", "download"], { ...data.asked, period: rows, format });
  return h("div.fields",
    field("Price per MWh", price),
    data?.statement && [
      field("In the files, a row for each", choice(ROWS, rows, { onchange: ({ target }) => go(changed({ rows: target.value })) })),
      h("div.actions", file("Page", "html"), file("Workbook", "xlsx"), file("CSV", "csv"), file("JSON", "json")),
    ]);
}

export function content(context, { statement }) {
  if (!statement) return h("p.empty", "No record has been assessed yet, so there is nothing to account for.");
  const { farm: all } = statement;
  const { operator, manufacturer } = all.availability;
  return [
    figures(
      ["Produced", mwh(all.produced_mwh), [term("capacity factor"), ` ${percent(all.capacity_factor)}`]],
      ["Lost", mwh(all.lost_mwh), interval(all) && [term("90% interval"), ` ${interval(all)}`]],
      all.lost_money != null && ["Lost money", number(all.lost_money), "in the price's currency"],
      [term("unknown", "Unknown"), mwh(all.unknown_mwh), [term("coverage"), ` ${percent(all.coverage)}`]],
      [term("potential", "Potential"), mwh(all.potential_mwh), "produced, lost and unknown"],
      [term("availability", "Availability"), percent(operator.time), `manufacturer's view ${percent(manufacturer.time)}`]),
    statement.notes.length > 0 && notice("info", statement.notes.map((note) => h("span.line", note))),
    card({ id: "energy", title: "Energy", about: `Produced, and lost by cause, from ${context.farm.zone.span(statement.since, statement.until)}.` },
      energyChart(context.farm.zone, statement)),
    h("div.pair.level", causes(all), categories(all)),
    turbines(context, statement),
  ];
}

const LOSS = [
  { title: "Lost MWh", kind: "number", cell: (row) => number(row.lost_mwh, 1) },
  { title: "90% interval", kind: "number wide", cell: interval },
];
const listed = (entries) => Object.entries(entries).map(([name, row]) => ({ name, ...row }));

function causes(all) {
  const rows = listed(all.cause_intervals).sort((one, other) => other.lost_mwh - one.lost_mwh);
  const columns = [
    { title: "Cause", cell: ({ name }) => badge(name) },
    ...LOSS,
    { title: "Of potential", kind: "number", cell: (row) => percent(all.potential_mwh ? row.lost_mwh / all.potential_mwh : null) },
  ];
  return card({ id: "causes", title: "Loss by cause" },
    table({ label: "Loss by cause", rows, columns, empty: "Nothing was lost." }),
    all.lost_under_site_limit_mwh > 0 && h("p.quiet", `${mwh(all.lost_under_site_limit_mwh)} of this fell under a `, term("site limit"), "."));
}

function categories(all) {
  const columns = [{ title: "Category", cell: ({ name }) => words(name) }, { title: "Turbine hours", kind: "number", cell: (row) => number(row.hours, 1) }, ...LOSS];
  const { operator, manufacturer } = all.availability;
  return card({ id: "categories", title: "Time by category", about: ["A stop is unclassified until a ", term("label"), " or a status log explains it."] },
    table({ label: "Time by category", rows: listed(all.categories), columns }),
    h("p.quiet", `By production, availability is ${percent(operator.production)} in the operator's view, and ${percent(manufacturer.production)} in the manufacturer's.`));
}

const ORDERS = {
  name: (row) => row.turbine,
  produced: (row) => row.produced_mwh,
  lost: (row) => row.lost_mwh,
  unknown: (row) => row.unknown_mwh,
  availability: (row) => row.availability.operator.time,
  coverage: (row) => row.coverage,
};

function turbines({ farm, query }, statement) {
  const order = query.sort ?? "-lost";
  const page = paged(sorted(statement.turbines, order, ORDERS), pageOf(query), TURBINES_PER_PAGE, "turbines");
  const columns = [
    { title: "Turbine", kind: "name", sort: "name", cell: (row) => (row === statement.farm ? "Farm" : turbineLink(farm.name, row.turbine, bounds(statement))) },
    { title: "Produced MWh", kind: "number", sort: "-produced", cell: (row) => number(row.produced_mwh, 1) },
    { ...LOSS[0], sort: "-lost" },
    LOSS[1],
    statement.farm.lost_money != null && { title: "Lost money", kind: "number wide", cell: (row) => number(row.lost_money) },
    { title: "Unknown MWh", kind: "number wide", sort: "-unknown", cell: (row) => number(row.unknown_mwh, 1) },
    { title: "Availability", kind: "number", sort: "availability", cell: (row) => percent(row.availability.operator.time) },
    { title: "Coverage", kind: "number wide", sort: "coverage", cell: (row) => percent(row.coverage) },
  ];
  return card({ id: "turbines", title: "Turbines" },
    table({ label: "Turbines", rows: page.rows, key: (row) => row.turbine, order, columns, total: statement.farm }), page.pager);
}

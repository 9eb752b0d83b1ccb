// The turbines against each other and their own past, in normal running.

import { changed, farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { listed, number, signedPercent } from "../core/format.js";
import { MINUTE } from "../core/zone.js";
import { binnedChart, monthChart, rankingChart, ratio, sectorChart } from "../charts/comparison.js";
import { beforeAndAfterButton, beforeAndAfterCard } from "../parts/before-after.js";
import { card, choice, field, notice } from "../parts/blocks.js";
import { download } from "../parts/download.js";
import { turbineLink } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { isAssessed } from "../parts/now.js";
import { bounds, periodOf, periodPicker } from "../parts/period.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

export const PAUSE_MS = 15 * MINUTE;
export const LOCAL = ["sort", "page", "turbine"];
const USUAL_PERIOD = "1y";
const TURBINES_PER_PAGE = 15;
const CHANGES = {
  power: "Its power changed, and the neighbours' power confirms it.",
  anemometer: "Its anemometer drifted. No energy is lost.",
  unclear: "The records cannot yet tell its power from its anemometer.",
};

const toNeighbours = (own) => ({ value: own.ratio_to_neighbours, low: own.ratio_p05, high: own.ratio_p95 });
const toForm = (own) => ({ value: own.ratio_to_form, low: own.form_p05, high: own.form_p95 });

export const title = () => "Comparison";

export { subtitle } from "./statement.js";

export async function load(context) {
  if (!isAssessed(context.farm)) return {};
  const asked = { ...bounds(periodOf(context, USUAL_PERIOD)), change: context.query.change, changed: context.query.changed };
  return { found: await context.get(["comparison"], asked), asked, time: Date.now() };
}

export const controls = (context) =>
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["30d", "90d", "1y", "all"]);

export function filters(context, data) {
  const file = (text, format) => download(text, context.farm, ["comparison", "download"], { ...data.asked, format });
  return h("div.actions", beforeAndAfterButton(context), data?.found && [file("Page", "html"), file("JSON", "json")]);
}

export function content(context, { found }) {
  if (!found) return h("p.empty", "No record has been assessed yet, so there is nothing to compare.");
  const { farm, query } = context;
  const chosen = found.turbines.find(({ turbine }) => turbine === query.turbine) ?? found.turbines[0];
  return [
    found.notes.length > 0 && notice("info", found.notes.map((note) => h("span.line", note))),
    found.uplift && beforeAndAfterCard(farm.zone, found),
    ranking(context, found),
    chosen && oneTurbine(farm, found, chosen),
    datedChanges(farm, found),
  ];
}

const ORDERS = {
  name: (own) => own.turbine,
  neighbours: (own) => own.ratio_to_neighbours,
  form: (own) => own.ratio_to_form,
  energy: (own) => own.aep_mwh,
};

function ranking({ farm, query }, found) {
  const byNeighbours = found.ranked_by === "ratio_to_neighbours";
  const estimate = byNeighbours ? toNeighbours : toForm;
  const order = query.sort ?? (byNeighbours ? "neighbours" : "form");
  const page = paged(sorted(found.turbines, order, ORDERS), pageOf(query), TURBINES_PER_PAGE, "turbines");
  const showing = (turbine) => changed({ turbine, page: query.page });
  const reveal = () => document.getElementById("turbine").scrollIntoView();
  const interval = ({ low, high }) => low != null && `${ratio(low)} to ${ratio(high)}`;
  const pair = (title, sort, of) => [
    { title, sort, kind: "number", cell: (own) => ratio(of(own).value) },
    { title: "90% interval", kind: "number wide quiet", cell: (own) => interval(of(own)) },
  ];
  const columns = [
    { title: "Turbine", kind: "name", sort: "name", cell: ({ turbine }) => h("a", { href: showing(turbine), onclick: reveal }, turbine) },
    ...(byNeighbours ? pair("To neighbours", "neighbours", toNeighbours) : []),
    ...pair("To the form", "form", toForm),
    { title: "MWh a year", kind: "number", sort: "energy", cell: (own) => number(own.aep_mwh) },
  ];
  const dates = ({ since, until }) => `${farm.zone.date(since)} to ${farm.zone.date(until)}`;
  const about = byNeighbours
    ? ["By the ", term("ratio to its neighbours"), ` from ${dates(found.compared)}. A ratio of 1 means the same as from ${dates(found.baseline)}.`]
    : ["By the ", term("ratio to the form"), ", which trusts the anemometers."];
  return card({ id: "ranking", title: "The worst first", about: [about, " Each line is a ", term("90% interval"), "."] },
    found.turbines.some((own) => estimate(own).value != null) && rankingChart(found, estimate, (turbine) => { go(showing(turbine)); reveal(); }),
    table({ label: "The turbines' ratios", rows: page.rows, key: (own) => own.turbine, order, columns }),
    page.pager,
    h("p.quiet", "Only ", term("normal running"), " counts. If only the ", term("ratio to the form"), " falls, check the anemometer. If the ",
      term("ratio to its neighbours"), " falls too, check the turbine. ", term("annual energy", "MWh a year"), " trusts the anemometer."));
}

function oneTurbine(farm, found, own) {
  const choose = choice(found.turbines.map(({ turbine }) => [turbine, turbine]), own.turbine, {
    onchange: ({ target }) => go(changed({ turbine: target.value })),
  });
  const against = own.ratio_to_neighbours != null && own.neighbours.length > 0 && `, against ${listed(own.neighbours)}`;
  const records = h("a", { href: farmLink(farm.name, ["turbines", own.turbine], bounds(found)) }, "See its records");
  const about = [`${number(own.hours)} hours of normal running`, against, ". ", records];
  const plot = (heading, chart) => h("div.stack", { key: `${heading} ${own.turbine}` }, h("h3", heading), chart);
  return card({ id: "turbine", title: own.turbine, about, actions: field("Turbine", choose) },
    own.curve.length === 0 ? h("p.empty", "It has too little normal running to plot.") : h("div.pair",
      plot("Its curve against the farm's", binnedChart(own, found.types.find(({ type }) => type === own.type))),
      plot("By month", monthChart(farm.zone, own)),
      own.sectors.length > 0 && plot("By the wind's direction", sectorChart(own))));
}

function datedChanges(farm, found) {
  const rows = found.turbines.flatMap(({ turbine, changes }) => changes.map((change) => ({ turbine, ...change })));
  const columns = [
    { title: "Turbine", kind: "name", cell: ({ turbine }) => turbineLink(farm.name, turbine, bounds(found)) },
    { title: "From", cell: ({ time }) => farm.zone.date(time) },
    { title: "Size, by own wind", kind: "number", cell: ({ size }) => signedPercent(size) },
    { title: "What changed", kind: "plain", cell: ({ kind }) => CHANGES[kind] },
  ];
  return card({ id: "changes", title: "Dated changes" },
    table({ label: "Dated changes", rows, columns, stacks: true, empty: "None was found. A small change shows only in the monthly trends." }));
}

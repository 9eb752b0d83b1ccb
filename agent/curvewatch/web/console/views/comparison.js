// The turbines against each other and their own past, in normal running.

import { changed, farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { listed, number, signedPercent } from "../core/format.js";
import { bounds, periodOf } from "../core/period.js";
import { MINUTE, moment } from "../core/zone.js";
import { beforeAndAfterButton, beforeAndAfterCard } from "../cards/before-after.js";
import { rankingCard } from "../cards/ranking.js";
import { binnedChart, monthChart, sectorChart } from "../charts/comparison.js";
import { card, choice, field, notice } from "../parts/blocks.js";
import { download } from "../parts/download.js";
import { turbineLink } from "../parts/events.js";
import { isAssessed } from "../parts/now.js";
import { periodPicker } from "../parts/period-picker.js";
import { table } from "../parts/table.js";

export const PAUSE_MS = 15 * MINUTE;
export const LOCAL = ["sort", "page", "turbine"];
const LISTED_CHANGES = 20;
const CHANGES = {
  power: "Its power changed, and the neighbours' power confirms it.",
  anemometer: "Its anemometer drifted, which only looks like this. No energy is lost.",
  unclear: "The records cannot tell its power from its anemometer.",
};

/** A gain is measured best with all the time before and after the change. */
const period = (context) => periodOf(context, context.query.change ? "all" : "30d");

export const title = () => "Comparison";

export { subtitle } from "./statement.js";

export async function load(context) {
  if (!isAssessed(context.farm)) return {};
  const asked = {
    ...bounds(period(context)),
    change: context.query.change,
    changed: context.query.changed,
  };
  return { found: await context.get(["comparison"], asked), asked, time: Date.now() };
}

export const controls = (context) =>
  periodPicker(context.farm, period(context), ["30d", "90d", "1y", "all"]);

export function filters(context, data) {
  const file = (text, format) =>
    download(text, context.farm, ["comparison", "download"], { ...data.asked, format });
  return h(
    "div.actions",
    beforeAndAfterButton(context),
    data?.found && [file("Page", "html"), file("JSON", "json")],
  );
}

export function content(context, { found }) {
  if (!found)
    return h("p.empty", "No record has been assessed yet, so there is nothing to compare.");
  const { farm, query } = context;
  const chosen =
    found.turbines.find(({ turbine }) => turbine === query.turbine) ?? found.turbines[0];
  return [
    found.notes.length > 0 &&
      notice(
        "info",
        found.notes.map((note) => h("span.line", note)),
      ),
    found.uplift && beforeAndAfterCard(farm.zone, found),
    rankingCard(context, found),
    chosen && oneTurbine(farm, found, chosen),
    datedChanges(farm, found),
  ];
}

function oneTurbine(farm, found, own) {
  const choose = choice(
    found.turbines.map(({ turbine }) => [turbine, turbine]),
    own.turbine,
    { onchange: ({ target }) => go(changed({ turbine: target.value })) },
  );
  const against =
    own.ratio_to_neighbours != null &&
    own.neighbours.length > 0 &&
    `, against ${listed(own.neighbours)}`;
  const records = h(
    "a",
    { href: farmLink(farm.name, ["turbines", own.turbine], bounds(found)) },
    "See its records",
  );
  const about = [`${number(own.hours)} hours of normal running`, against, ". ", records];
  const plot = (heading, chart) =>
    h("div.stack", { key: `${heading} ${own.turbine}` }, h("h3", heading), chart);
  return card(
    { id: "turbine", title: own.turbine, about, actions: field("Turbine", choose) },
    own.curve.length === 0
      ? h("p.empty", "It has too little normal running to plot.")
      : h(
          "div.pair",
          plot(
            "Its curve against the farm's",
            binnedChart(
              own,
              found.types.find(({ type }) => type === own.type),
            ),
          ),
          own.months.some((month) => month.ratio_to_form) &&
            plot("By month", monthChart(farm.zone, own)),
          own.sectors.length > 0 && plot("By the wind's direction", sectorChart(own)),
        ),
  );
}

function datedChanges(farm, found) {
  const rows = found.turbines.flatMap(({ turbine, changes }) =>
    changes.map((change) => ({ turbine, ...change })),
  );
  const latest = rows
    .toSorted((one, other) => moment(other.time) - moment(one.time))
    .slice(0, LISTED_CHANGES);
  const about =
    rows.length > latest.length &&
    `The latest ${latest.length} of ${number(rows.length)}. The downloads have them all.`;
  const columns = [
    {
      title: "Turbine",
      kind: "name",
      cell: ({ turbine }) => turbineLink(farm.name, turbine, bounds(found)),
    },
    { title: "From", cell: ({ time }) => farm.zone.date(time) },
    { title: "Output at its own wind", kind: "number", cell: ({ size }) => signedPercent(size) },
    { title: "What changed", kind: "plain", cell: ({ kind }) => CHANGES[kind] },
  ];
  return card(
    { id: "changes", title: "Dated changes", about },
    table({
      label: "Dated changes",
      rows: latest,
      columns,
      stacks: true,
      empty: "None was found. A small change shows only in the monthly trends.",
    }),
  );
}

// The energy account of a period.

import { changed, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { number, percent } from "../core/format.js";
import { bounds, periodOf } from "../core/period.js";
import { DAY, MINUTE } from "../core/zone.js";
import {
  categoriesCard,
  causesCard,
  lossInterval,
  mwh,
  turbineLossesCard,
} from "../cards/losses.js";
import { energyChart } from "../charts/energy.js";
import { card, choice, field, figures, notice } from "../parts/blocks.js";
import { download } from "../parts/download.js";
import { term } from "../parts/glossary.js";
import { isAssessed } from "../parts/now.js";
import { periodPicker } from "../parts/period-picker.js";

export const PAUSE_MS = 5 * MINUTE;
export const LOCAL = ["sort", "page", "rows"];
const USUAL_PERIOD = "30d";
const ROWS = [
  ["30m", "Half hour"],
  ["1h", "Hour"],
  ["1d", "Day"],
  ["month", "Month"],
];

const barLength = ({ since, until }) =>
  until - since <= 4 * DAY ? "1h" : until - since <= 190 * DAY ? "1d" : "month";

export const title = () => "Statement";

export const subtitle = ({ farm }, data) => [
  `${farm.name} · times in ${farm.zone.name}`,
  data?.time && ` · worked out at ${farm.zone.clock(data.time)}`,
];

export async function load(context) {
  if (!isAssessed(context.farm)) return {};
  const period = periodOf(context, USUAL_PERIOD);
  const asked = { ...bounds(period), price: context.query.price, period: barLength(period) };
  return {
    statement: await context.get(["statement"], { ...asked, brief: true }),
    asked,
    time: Date.now(),
  };
}

export const controls = (context) =>
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), [
    "30d",
    "month",
    "month-before",
    "all",
  ]);

export function filters({ farm, query }, data) {
  const price = h("input", {
    type: "number",
    step: "any",
    ".value": query.price ?? "",
    onchange: ({ target }) => go(changed({ price: target.value })),
  });
  const rows = query.rows ?? data?.asked?.period;
  const file = (text, format) =>
    download(text, farm, ["statement", "download"], { ...data.asked, period: rows, format });
  return h(
    "div.fields",
    field("Price per MWh", price),
    data?.statement && [
      field(
        "In the files, a row for each",
        choice(ROWS, rows, { onchange: ({ target }) => go(changed({ rows: target.value })) }),
      ),
      h(
        "div.actions",
        file("Page", "html"),
        file("Workbook", "xlsx"),
        file("CSV", "csv"),
        file("JSON", "json"),
      ),
    ],
  );
}

export function content(context, { statement }) {
  if (!statement)
    return h("p.empty", "No record has been assessed yet, so there is nothing to account for.");
  const { farm: all } = statement;
  const { operator, manufacturer } = all.availability;
  return [
    figures(
      [
        "Produced",
        mwh(all.produced_mwh),
        [term("capacity factor"), ` ${percent(all.capacity_factor)}`],
      ],
      [
        "Lost",
        mwh(all.lost_mwh),
        lossInterval(all) && [term("90% interval"), ` ${lossInterval(all)}`],
      ],
      all.lost_money != null && ["Lost money", number(all.lost_money), "in the price's currency"],
      [
        term("unknown", "Unknown"),
        mwh(all.unknown_mwh),
        [term("coverage"), ` ${percent(all.coverage)}`],
      ],
      [term("potential", "Potential"), mwh(all.potential_mwh), "produced, lost and unknown"],
      [
        term("availability", "Availability"),
        percent(operator.time),
        `manufacturer's view ${percent(manufacturer.time)}`,
      ],
    ),
    statement.notes.length > 0 &&
      notice(
        "info",
        statement.notes.map((note) => h("span.line", note)),
      ),
    card(
      {
        id: "energy",
        title: "Energy",
        about: `Produced, and lost by cause, from ${context.farm.zone.span(statement.since, statement.until)}.`,
      },
      energyChart(context.farm.zone, statement),
    ),
    h("div.pair.level", causesCard(all), categoriesCard(all)),
    turbineLossesCard(context, statement),
  ];
}

// One farm: its present, and any period of its past.

import { farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, duration, listed, power } from "../core/format.js";
import { bounds, periodOf, samePeriod } from "../core/period.js";
import { curveCard, loadPoints } from "../cards/curve.js";
import { turbinesCard } from "../cards/turbines.js";
import { outputChart } from "../charts/power.js";
import { timelineChart } from "../charts/timeline.js";
import { card, notice } from "../parts/blocks.js";
import { concernTable } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { exportNotice, headline, unsettled } from "../parts/now.js";
import { periodPicker } from "../parts/period-picker.js";
import { meanings } from "../parts/states.js";

export const LOCAL = ["find", "sort", "page"];
const USUAL_PERIOD = "7d";
const LISTED_CONCERNS = 6;
/** A large farm's timeline has fewer steps, so that it draws as quickly as a small one's. */
const timelineSteps = (turbines) => Math.round(Math.max(100, Math.min(1100, 30_000 / turbines)));

export const title = ({ name }) => name;

export const subtitle = ({ farm }) => [
  count(farm.turbine_count, "turbine"),
  farm.newest_record && ` · newest record ${farm.zone.dateTime(farm.newest_record)}`,
  ` · times in ${farm.zone.name}`,
];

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
  context.farm.newest_record &&
  periodPicker(context.farm, periodOf(context, USUAL_PERIOD), ["24h", "7d", "30d", "1y", "all"]);

export function content(context, { timeline, output, points }) {
  const { farm, query } = context;
  const open = (turbine) => go(farmLink(farm.name, ["turbines", turbine], samePeriod(query)));
  return [
    exportNotice(farm),
    farm.unreviewed.length > 0 &&
      notice(
        "warning",
        `${listed(farm.unreviewed)} ${farm.unreviewed.length > 1 ? "are" : "is"} new, and `,
        term("unreviewed"),
        ". ",
        h("a", { href: farmLink(farm.name, ["forms"]) }, "See the evidence"),
      ),
    headline(
      [farm],
      farm.site_limit_kw != null && [term("site limit", "Site limit"), power(farm.site_limit_kw)],
    ),
    concerns(farm),
    timeline && [
      card(
        {
          id: "timeline",
          title: "Timeline",
          about: [
            "What each turbine was doing. ",
            h("span.mouse", "Drag to zoom, or click a row to open its turbine. "),
            unsettled(timeline),
          ],
        },
        timeline.turbines.length && timeline.time.length
          ? timelineChart(farm.zone, timeline, open)
          : h("p.empty", "There are no records in this period."),
        meanings(timeline.legend),
      ),
      card(
        {
          id: "output",
          title: "Output",
          about: [
            "The farm's output against its ",
            term("potential"),
            ", with any ",
            term("site limit"),
            ".",
            output.reduced && ` Each point is a mean over ${duration(1000 * output.step_seconds)}.`,
          ],
        },
        outputChart(farm, output),
      ),
    ],
    turbinesCard(context),
    points && curveCard(context, points),
  ];
}

function concerns(farm) {
  const hidden = farm.attention.length - LISTED_CONCERNS;
  const all = h(
    "a.button",
    { href: farmLink(farm.name, ["events"], { status: "open", period: "all" }) },
    "List them all",
  );
  return card(
    {
      id: "open",
      title: "Open events",
      about: ["An ", term("event"), " stays open through a lull."],
      actions: farm.attention.length > 0 && all,
    },
    concernTable(farm.attention.slice(0, LISTED_CONCERNS), [farm], { withFarm: false }),
    hidden > 0 && h("p.quiet", `And ${hidden} more, none of which is losing more than these.`),
  );
}

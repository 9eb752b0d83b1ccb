// The card with a period's records on the power curve.

import { changed, farmLink, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, number } from "../core/format.js";
import { bounds } from "../core/period.js";
import { HOUR } from "../core/zone.js";
import { curveChart, offTheScale } from "../charts/curve.js";
import { card } from "../parts/blocks.js";
import { term } from "../parts/glossary.js";

const USUAL_POINTS = 5000;
const MOST_POINTS = 30_000;

export const loadPoints = ({ get, query }, period, turbine) =>
  get(["points"], {
    ...period,
    turbine,
    limit: query.points === "all" ? MOST_POINTS : USUAL_POINTS,
  });

/** Opens a turbine at the day around `time`. */
export const openRecord = (farm) => (turbine, time) =>
  go(
    farmLink(
      farm.name,
      ["turbines", turbine],
      bounds({ since: time - 12 * HOUR, until: time + 12 * HOUR }),
    ),
  );

export function curveCard({ farm, query }, points) {
  const sampled = points.time.length < points.total;
  const which = sampled
    ? `A sample of ${number(points.time.length)} of the period's ${count(points.total, "record")}`
    : `All ${count(points.total, "record")} of the period`;
  const wild = offTheScale(points, points.curves).length;
  const more =
    sampled &&
    query.points !== "all" &&
    h(
      "a.button",
      { href: changed({ points: "all", page: query.page }) },
      points.total > MOST_POINTS ? "Plot more" : "Plot all",
    );
  return card(
    {
      id: "curve",
      title: "Power curve",
      about: [
        which,
        ", on the curves of the ",
        term("form"),
        ".",
        sampled && " The sample favours unusual records.",
        wild > 0 && ` Off the scale: ${count(wild, "faulty reading")}.`,
      ],
      actions: more,
    },
    curveChart(farm.zone, { points, curves: points.curves, onpick: openRecord(farm) }),
  );
}

// The present, as the fleet and a farm both sum it up.

import { h } from "../core/dom.js";
import { count, number, power, sum } from "../core/format.js";
import { figures, notice } from "./blocks.js";
import { term } from "./glossary.js";
import { STATES, badge } from "./states.js";

export const isStale = (farm) => farm.notices.some((notice) => notice.severity === "stale");

export const isAssessed = (farm) => Boolean(farm.newest_record && farm.form_version);

/** An export has no present. */
export const exportNotice = ({ agent }) =>
  agent.mode === "explore" &&
  notice(
    "info",
    "This is an export, so “now” means its last record. Notes, labels and other decisions are not kept.",
  );

/** The headline figures of some farms together, and then `more`. */
export function headline(farms, ...more) {
  const total = (key) =>
    farms.some((farm) => farm[key] != null) ? sum(farms.map((farm) => farm[key])) : null;
  const [alerts, unacknowledged] = [total("alerts"), total("unacknowledged")];
  return figures(
    [
      "Output now",
      power(total("power_kw")),
      total("rated_kw") && `of ${power(total("rated_kw"))} rated`,
    ],
    [term("potential", "Potential now"), power(total("potential_kw"))],
    ["Losing now", power(total("losing_kw")), "to known causes; the rest is scatter"],
    [
      term("alert", "Open alerts"),
      h("span", { id: "alerts", class: unacknowledged > 0 && "failure" }, number(alerts)),
      alerts > 0 &&
        (unacknowledged ? `${number(unacknowledged)} not acknowledged` : "all acknowledged"),
    ],
    ...more,
  );
}

export function stateCounts({ states }) {
  return h(
    "div.badges",
    STATES.filter((state) => states[state]).map((state) =>
      badge(state, `${number(states[state])} ${state}`),
    ),
  );
}

/** Says so if the figures of an answer's period may still change. */
export const unsettled = ({ unsettled_days: days }) =>
  days > 0 && [
    `${count(days, "day")} of this period ${days > 1 ? "are" : "is"} not `,
    term("settled"),
    " yet.",
  ];

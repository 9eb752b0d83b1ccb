// The present, as the fleet and a farm both sum it up.

import { h } from "../core/dom.js";
import { number, power, sum } from "../core/format.js";
import { figures } from "./blocks.js";
import { term } from "./glossary.js";
import { STATES, badge } from "./states.js";

export const isStale = (farm) => farm.notices.some((notice) => notice.severity === "stale");

export const isAssessed = (farm) => Boolean(farm.newest_record && farm.form_version);

/** The headline figures of some farms together, and then `more`. */
export function headline(farms, ...more) {
  const total = (key) => (farms.some((farm) => farm[key] != null) ? sum(farms.map((farm) => farm[key])) : null);
  const [alerts, unacknowledged] = [total("alerts"), total("unacknowledged")];
  return figures(
    ["Output now", power(total("power_kw")), total("rated_kw") && `of ${power(total("rated_kw"))} rated`],
    [term("potential", "Potential now"), power(total("potential_kw"))],
    ["Losing now", power(total("losing_kw"))],
    [term("alert", "Open alerts"), h("span", { id: "alerts", class: unacknowledged > 0 && "failure" }, number(alerts)),
      alerts > 0 && (unacknowledged ? `${number(unacknowledged)} not acknowledged` : "all acknowledged")],
    ...more);
}

export function stateCounts({ states }) {
  return h("div.badges", STATES.filter((state) => states[state]).map((state) => badge(state, `${number(states[state])} ${state}`)));
}

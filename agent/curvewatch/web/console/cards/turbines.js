// A farm's turbines as they are now, to find and to sort.

import { changed } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, energy, power, wind } from "../core/format.js";
import { samePeriod } from "../core/period.js";
import { card } from "../parts/blocks.js";
import { eventLink, turbineLink } from "../parts/events.js";
import { stateCounts } from "../parts/now.js";
import { badge, meanings, urgency } from "../parts/states.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

const TURBINES_PER_PAGE = 15;
const ORDERS = {
  name: (turbine) => turbine.name,
  // An alert goes first, also in a lull.
  state: ({ state, events }) => urgency(state) - (events.some((event) => event.alerting) ? 100 : 0),
  wind: (turbine) => turbine.wind_speed,
  power: (turbine) => turbine.power_kw,
  losing: (turbine) => turbine.losing_kw,
  since: (turbine) => turbine.since,
  lost: (turbine) => turbine.lost_kwh,
  total: (turbine) => turbine.total_lost_kwh,
};

export function turbinesCard({ farm, query }) {
  const order = query.sort ?? "state";
  const wanted = (query.find ?? "").toLowerCase();
  const found = farm.turbines.filter(({ name, state }) =>
    `${name} ${state}`.toLowerCase().includes(wanted),
  );
  const page = paged(
    sorted(sorted(found, "name", ORDERS), order, ORDERS),
    pageOf(query),
    TURBINES_PER_PAGE,
    "turbines",
  );
  const find = h("input", {
    type: "search",
    placeholder: "Find a name or a state",
    "aria-label": "Find a turbine",
    ".value": query.find ?? "",
    oninput: ({ target }) => location.replace(changed({ find: target.value })),
  });
  const since = (turbine) => turbine.since && farm.zone.dateTime(turbine.since);
  const openEvents = ({ events }) =>
    events.map((event) =>
      h(
        "div",
        eventLink(farm.name, event),
        event.alerting && [
          " ",
          h("span.tag", { class: !event.acknowledged && "failure" }, "Alerting"),
        ],
      ),
    );
  const columns = [
    {
      title: "Turbine",
      kind: "name",
      sort: "name",
      cell: ({ name }) => turbineLink(farm.name, name, samePeriod(query)),
    },
    { title: "State", kind: "status", sort: "state", cell: (turbine) => badge(turbine.state) },
    {
      title: "Wind",
      kind: "number wide",
      sort: "-wind",
      cell: (turbine) => wind(turbine.wind_speed),
    },
    { title: "Power", kind: "number", sort: "-power", cell: (turbine) => power(turbine.power_kw) },
    {
      title: "Losing now",
      kind: "number",
      sort: "-losing",
      cell: (turbine) => power(turbine.losing_kw),
    },
    { title: "Open event", kind: "plain", cell: openEvents },
    { title: "Since", sort: "since", cell: since },
    {
      title: "Lost in this event",
      kind: "number",
      sort: "-lost",
      cell: (turbine) => turbine.since && energy(turbine.lost_kwh),
    },
    {
      title: "Lost since first record",
      kind: "number wide",
      sort: "-total",
      cell: (turbine) => energy(turbine.total_lost_kwh),
    },
  ];
  const alerts = farm.alerts > 0 && h("span.tag.failure", count(farm.alerts, "open alert"));
  return card(
    { id: "turbines", title: "Turbines now", actions: find },
    h("div.badges", alerts, stateCounts(farm)),
    table({
      label: "Turbines",
      rows: page.rows,
      key: ({ name }) => name,
      order,
      columns,
      stacks: true,
      empty: wanted ? "No turbine matches." : "No turbine has sent a record.",
    }),
    page.pager,
    meanings(Object.keys(farm.states)),
  );
}

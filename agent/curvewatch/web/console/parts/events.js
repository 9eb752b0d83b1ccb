// Events as every view words and lists them.

import { farmLink } from "../core/address.js";
import { h } from "../core/dom.js";
import { count, duration, energy, power, words } from "../core/format.js";
import { Zone, moment } from "../core/zone.js";
import { badge } from "./states.js";
import { table } from "./table.js";

const NAMED_TURBINES = 3;
/** These are about the records, and say nothing of what the turbine made. */
const UNPRICED = ["silent", "clock"];

/** Such as "Curtailed at 700 kW". */
export function describe({ kind, detail, level_kw: level, site_limit_kw: site }) {
  if (detail === "site limit")
    return (site ?? level) ? `Site limit of ${power(site ?? level)}` : "Site limit";
  if (level != null)
    return `${words(kind)} at ${power(level)}${detail === "commanded" ? ", on command" : ""}`;
  return detail ? `${words(kind)}: ${detail}` : words(kind);
}

export const eventLink = (farm, event, id = event.id) =>
  h("a", { href: farmLink(farm, ["events", id]) }, badge(event.kind, describe(event)));

export const turbineLink = (farm, turbine, query) =>
  h("a", { href: farmLink(farm, ["turbines", turbine], query) }, turbine);

/** Null where that is not known. */
export const lostIn = (event) =>
  UNPRICED.includes(event.kind) && !event.lost_kwh ? null : event.lost_kwh;

function cost(event) {
  const unknown = lostIn(event) == null && event.unknown_kwh > 0;
  return unknown ? h("span.quiet", `up to ${energy(event.unknown_kwh)}`) : energy(lostIn(event));
}

export const eventTags = (farm, event) => tags({ ...event, alerting: farm.alerting.has(event.id) });

function tags({ open, alert, alerting, acknowledged, superseded_by: successor }) {
  return h(
    "span.tags",
    successor != null && h("span.tag", "Superseded"),
    open && !alerting && h("span.tag.warning", "Open"),
    alerting && h("span.tag", { class: !acknowledged && "failure" }, "Alerting"),
    alert && !alerting && h("span.tag", "Alerted"),
    acknowledged && h("span.tag", "Acknowledged"),
  );
}

export const length = ({ start, end }) => duration(moment(end) - moment(start));

/** With an `order`, the titles sort it. */
export function eventTable(farm, events, { label, order, empty, withTurbine = true }) {
  const sort = (name) => order && name;
  const notes = (event) =>
    event.notes?.length > 0 && [" ", h("span.tag", count(event.notes.length, "note"))];
  return table({
    label,
    order,
    empty,
    stacks: true,
    rows: events,
    key: (event) => event.id,
    columns: [
      { title: "Event", sort: sort("kind"), cell: (event) => eventLink(farm.name, event) },
      withTurbine && {
        title: "Turbine",
        kind: "name plain",
        sort: sort("turbine"),
        cell: (event) => turbineLink(farm.name, event.turbine),
      },
      {
        title: "Start",
        kind: "plain",
        sort: sort("-start"),
        cell: (event) => farm.zone.dateTime(event.start),
      },
      { title: "Lasted", kind: "number plain", sort: sort("-duration"), cell: length },
      { title: "Lost", kind: "number", sort: sort("-lost_kwh"), cell: cost },
      { title: "Status", kind: "status", cell: (event) => [eventTags(farm, event), notes(event)] },
    ],
  });
}

/** Open events, one line for each cause. `farms` are those that the concerns may be of. */
export function concernTable(concerns, farms, { withFarm }) {
  const zones = new Map(farms.map((farm) => [farm.name, Zone.named(farm.timezone)]));
  const since = (concern) => zones.get(concern.farm).dateTime(concern.since);
  const status = (concern) => tags({ ...concern, open: true });
  const turbines = ({ farm, turbines: names, group }) =>
    names.length > NAMED_TURBINES
      ? h(
          "a",
          { href: farmLink(farm, ["events"], { group, status: "open", period: "all" }) },
          count(names.length, "turbine"),
        )
      : names.map((name, position) => [position > 0 && ", ", turbineLink(farm, name)]);
  return table({
    label: "Open events",
    empty: "No event is open.",
    rows: concerns,
    stacks: true,
    key: (concern) => `${concern.farm} ${concern.event}`,
    columns: [
      { title: "Event", cell: (concern) => eventLink(concern.farm, concern, concern.event) },
      withFarm && {
        title: "Farm",
        kind: "name",
        cell: ({ farm }) => h("a", { href: farmLink(farm) }, farm),
      },
      { title: "Turbines", kind: "name plain", cell: turbines },
      { title: "Since", cell: since },
      { title: "Losing now", kind: "number", cell: (concern) => power(concern.losing_kw) },
      { title: "Lost so far", kind: "number", cell: cost },
      { title: "Status", kind: "status", cell: status },
    ],
  });
}

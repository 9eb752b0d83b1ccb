// One event: its evidence, and what people have said of it.

import { farmLink } from "../core/address.js";
import { h } from "../core/dom.js";
import { energy, words } from "../core/format.js";
import { card, field, figures, notice } from "../parts/blocks.js";
import { curveCard, loadPoints } from "../parts/curve-card.js";
import { describe, eventTable, eventTags, length, lostIn } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { labelButton, labelList } from "../parts/labels.js";
import { bounds, periodOf } from "../parts/period.js";
import { powerCard } from "../parts/power-card.js";
import { decide } from "../parts/session.js";

const LISTED_OTHERS = 8;
const ACTIONS = { ack: "Acknowledged", note: "Noted" };

export const title = ({ id }, data) => (data ? `${data.event.turbine}: ${describe(data.event)}` : `Event ${id}`);

export const subtitle = ({ farm, id }, data) =>
  [`Event ${id} of ${farm.name} · times in ${farm.timezone} `, data && eventTags(farm, data.event)];

export async function load(context) {
  const { get, id, query } = context;
  const found = await get(["events", id]);
  const period = bounds(query.since ? periodOf(context) : found);
  const [series, points, { categories }] = await Promise.all([
    get(["turbines", found.event.turbine, "series"], period),
    loadPoints(context, period, found.event.turbine),
    get(["labels"], { limit: 1 }),
  ]);
  return { ...found, series, points, categories };
}

export function controls({ farm, id, query }, data) {
  return data && h("div.actions",
    query.since && h("a.button", { href: farmLink(farm.name, ["events", id]) }, "Show the whole event"),
    h("a.button", { href: farmLink(farm.name, ["turbines", data.event.turbine], bounds(data)) }, "Open the turbine"));
}

export function content(context, { event, evidence, others, labels, decisions, series, points, categories }) {
  const { farm } = context;
  const { zone } = farm;
  return [
    event.superseded_by != null && superseded(farm, event),
    figures(
      ["Lost", energy(lostIn(event))],
      event.unknown_kwh !== 0 && [term("unknown", "Unknown"), energy(event.unknown_kwh)],
      [event.open ? "Open for" : "Lasted", length(event), `${event.open ? "last seen" : "until"} ${zone.dateTime(event.end)}`],
      ["Began", zone.clock(event.start), zone.date(event.start)],
      [term("alert", "Alerted"), event.raised ? zone.clock(event.raised) : "No", event.raised && zone.date(event.raised)]),
    h("div.pair.uneven.level",
      card({ id: "evidence", title: "Evidence" },
        h("ul.sentences", evidence.map((sentence) => h("li", sentence)))),
      card({ id: "notes", title: "Notes" }, history(zone, decisions), remarkForm(context, event))),
    h("div.pair.uneven.level", powerCard(farm, series, event), curveCard(context, points)),
    card({ id: "labels", title: "Labels", about: ["A ", term("label"), " says what this time was."], actions: labelButton(context, categories, event) },
      labelList(context, labels)),
    others.length > 0 && group(farm, event, others),
  ];
}

function group(farm, event, others) {
  return card({
    id: "group",
    title: "With the same cause",
    about: others.length > LISTED_OTHERS && `The first ${LISTED_OTHERS} of the other events.`,
    actions: h("a.button", { href: farmLink(farm.name, ["events"], { group: event.group, period: "all" }) }, "List them all"),
  }, eventTable(farm, others.slice(0, LISTED_OTHERS), { label: "Events with the same cause" }));
}

function superseded(farm, { superseded_by: successor }) {
  return notice("warning", successor
    ? ["Later records showed this to be part of ", h("a", { href: farmLink(farm.name, ["events", successor]) }, `event ${successor}`), "."]
    : "Later records showed that this was no event, so it was withdrawn.");
}

function history(zone, decisions) {
  return decisions.length > 0 && h("ul.entries", decisions.map(({ id, action, by, time, note }) =>
    h("li", { key: id }, h("div", h("small", `${ACTIONS[action] ?? words(action)} by ${by}, ${zone.dateTime(time)}`), h("p.written", note)))));
}

function remarkForm(context, event) {
  const onsubmit = async (submit) => {
    submit.preventDefault();
    const { target: form, submitter } = submit;
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    if (await decide(context, ["events", event.id, submitter.value], { note: form.note.value })) form.reset();
    form.ariaBusy = null;
  };
  return h("form.fields", { onsubmit },
    field("Your note", h("textarea", { name: "note", rows: 2, maxlength: 4000, required: true })),
    h("button.button", { value: "notes" }, "Add the note"),
    !event.acknowledged && h("button.button.primary", { value: "ack", formnovalidate: true }, "Acknowledge"));
}

// One event: its evidence, and what people have said of it.

import { farmLink } from "../core/address.js";
import { h } from "../core/dom.js";
import { energy } from "../core/format.js";
import { bounds, periodOf } from "../core/period.js";
import { curveCard, loadPoints } from "../cards/curve.js";
import { notesCard } from "../cards/notes.js";
import { powerCard } from "../cards/power.js";
import { card, field, figures, notice } from "../parts/blocks.js";
import { describe, eventTable, eventTags, length, lostIn } from "../parts/events.js";
import { term } from "../parts/glossary.js";
import { labelButton, labelList } from "../parts/labels.js";
import { decisionButton } from "../parts/session.js";

const LISTED_OTHERS = 8;

export const title = ({ id }, data) =>
  data ? `${data.event.turbine} · ${describe(data.event)}` : `Event ${id}`;

export const subtitle = ({ farm, id }, data) => [
  `Event ${id} of ${farm.name} · times in ${farm.zone.name} `,
  data && eventTags(farm, data.event),
];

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
  return (
    data &&
    h(
      "div.actions",
      query.since &&
        h("a.button", { href: farmLink(farm.name, ["events", id]) }, "Show the whole event"),
      h(
        "a.button",
        { href: farmLink(farm.name, ["turbines", data.event.turbine], bounds(data)) },
        "Open the turbine",
      ),
    )
  );
}

export function content(
  context,
  { event, evidence, others, labels, decisions, series, points, categories, acceptable },
) {
  const { farm } = context;
  const { zone } = farm;
  return [
    event.superseded_by != null && superseded(farm, event),
    figures(
      ["Lost", energy(lostIn(event))],
      event.unknown_kwh !== 0 && [term("unknown", "Unknown"), energy(event.unknown_kwh)],
      [
        event.open ? "Open for" : "Lasted",
        length(event),
        `${event.open ? "last seen" : "until"} ${zone.dateTime(event.end)}`,
      ],
      ["Began", zone.clock(event.start), zone.date(event.start)],
      [
        term("alert", "Alerted"),
        event.raised ? zone.clock(event.raised) : "No",
        event.raised && zone.date(event.raised),
      ],
    ),
    h(
      "div.pair.uneven.level",
      card(
        { id: "evidence", title: "Evidence" },
        h(
          "ul.sentences",
          evidence.map((sentence) => h("li", sentence)),
        ),
        acceptable && acceptance(context, event),
      ),
      notesCard(context, event, decisions),
    ),
    h("div.pair.uneven.level", powerCard(farm, series, event), curveCard(context, points)),
    card(
      {
        id: "labels",
        title: "Labels",
        about: ["A ", term("label"), " says what this time was."],
        actions: labelButton(context, categories, event),
      },
      labelList(context, labels),
    ),
    others.length > 0 && group(farm, event, others),
  ];
}

function acceptance(context, event) {
  const button = decisionButton(context, {
    text: "Accept as the baseline",
    title: `Is this the new normal for ${event.turbine}?`,
    verb: "Accept",
    parts: ["events", event.id, "accept"],
    body: ({ note, whole }) => ({ note, since: whole ? event.start : null }),
    content: [
      h("p", "The event ends, and any further change is measured from the new level."),
      h(
        "label",
        h("input", { type: "checkbox", name: "whole" }),
        " Also drop the loss that it has counted so far",
      ),
      field("Note", h("input", { name: "note", maxlength: 4000 })),
    ],
  });
  return h(
    "div.actions",
    button,
    h("span.quiet", "If the change is to stay, make it the ", term("baseline"), "."),
  );
}

function group(farm, event, others) {
  return card(
    {
      id: "group",
      title: "With the same cause",
      about: others.length > LISTED_OTHERS && `The first ${LISTED_OTHERS} of the other events.`,
      actions: h(
        "a.button",
        { href: farmLink(farm.name, ["events"], { group: event.group, period: "all" }) },
        "List them all",
      ),
    },
    eventTable(farm, others.slice(0, LISTED_OTHERS), { label: "Events with the same cause" }),
  );
}

function superseded(farm, { superseded_by: successor }) {
  return notice(
    "warning",
    successor
      ? [
          "Later records showed this to be part of ",
          h("a", { href: farmLink(farm.name, ["events", successor]) }, `event ${successor}`),
          ".",
        ]
      : "Later records showed that this was no event, so it was withdrawn.",
  );
}

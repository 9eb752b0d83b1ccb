// What has been learnt of a farm: the form's components, what none explains, and every version.

import { changed } from "../core/address.js";
import { h } from "../core/dom.js";
import { number, power } from "../core/format.js";
import { openRecord } from "../cards/curve.js";
import { versionsCard } from "../cards/versions.js";
import { curveChart } from "../charts/curve.js";
import { card, figures } from "../parts/blocks.js";
import { componentEntry, sharedLimitsEntry } from "../parts/components.js";
import { term } from "../parts/glossary.js";

export const LOCAL = ["page"];

export const title = () => "Forms";

export const subtitle = ({ farm }) => [
  "A ",
  term("form"),
  ` is all that has been learnt of ${farm.name} · times in ${farm.zone.name}`,
];

export async function load({ get, query }) {
  const [forms, other] = await Promise.all([
    get(["forms"]),
    query.version && get(["forms", query.version]),
  ]);
  return { ...forms, other };
}

export function content(context, { active, versions, novel_buffer: buffer, other }) {
  if (!active) return h("p.empty", "The first form is fitted as soon as there are enough records.");
  const { zone } = context.farm;
  const [fresh, known] = ["unreviewed", "approved"].map((status) =>
    active.components.filter((part) => part.status === status),
  );
  return [
    figures(
      ["Active version", number(active.version), `made ${zone.dateTime(active.created)}`],
      [
        term("component", "Components"),
        number(active.components.length),
        fresh.length > 0 && `${fresh.length} to review`,
      ],
      [
        term("novel buffer", "Novel buffer"),
        number(buffer.time.length),
        "records that fit no curve",
      ],
      [
        "Rated power",
        power(active.rated_kw),
        `fitted on ${zone.date(active.trained_since)} to ${zone.date(active.trained_until)}`,
      ],
    ),
    fresh.length > 0 &&
      card(
        {
          id: "review",
          title: "New, for you to review",
          about: [
            "An ",
            term("unreviewed"),
            " component raises alerts. Approve it if it is intended.",
          ],
        },
        h(
          "ul.entries",
          fresh.map((part) => componentEntry(context, part)),
        ),
      ),
    curvesCard(context, active, buffer, other),
    h(
      "div.pair",
      card(
        { id: "components", title: "Approved components" },
        h(
          "ul.entries",
          known.map((part) => componentEntry(context, part)),
          sharedLimitsEntry(context, active),
        ),
        active.rejected_kw.length > 0 &&
          h(
            "p.quiet",
            `Rejected, and never learnt again: ${active.rejected_kw.map(power).join(", ")}.`,
          ),
      ),
      versionsCard(context, versions, active),
    ),
  ];
}

function curvesCard({ farm }, active, buffer, other) {
  const earlier = other && { name: `Version ${other.version}`, curves: other.curves };
  return card(
    {
      id: "curve",
      title: "Curves and novel records",
      about: [
        "Each ",
        term("component"),
        " with the band that nearly all its records lie in, and the recent ",
        term("novel"),
        " records.",
      ],
      actions:
        other &&
        h("a.button", { href: changed({ version: null }) }, `Hide version ${other.version}`),
    },
    curveChart(farm.zone, {
      points: buffer,
      curves: active.curves,
      earlier,
      onpick: openRecord(farm),
    }),
  );
}

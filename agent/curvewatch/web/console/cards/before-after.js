// What an upgrade or a repair gained, against the unchanged neighbours.

import { changed, go } from "../core/address.js";
import { Failure } from "../core/api.js";
import { h } from "../core/dom.js";
import { byName, listed, number, signedPercent } from "../core/format.js";
import { upliftChart } from "../charts/comparison.js";
import { card, field, figures } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { term } from "../parts/glossary.js";

export function beforeAndAfterButton({ farm, query }) {
  const box = (name) =>
    h(
      "label",
      h("input", {
        type: "checkbox",
        name: "changed",
        value: name,
        checked: query.changed?.includes(name),
      }),
      " ",
      name,
    );
  const onclick = () =>
    ask({
      title: "Measure a change",
      verb: "Measure",
      content: [
        h(
          "p.quiet",
          "What an upgrade or a repair gained, against the turbines that were left as they were.",
        ),
        field(
          "The day of the change",
          h("input", {
            name: "change",
            type: "date",
            required: true,
            max: "9999-01-01",
            value: query.change?.slice(0, 10),
          }),
        ),
        h(
          "fieldset.boxes",
          h("legend", "The turbines that were changed"),
          h(
            "div",
            farm.turbines
              .map(({ name }) => name)
              .sort(byName)
              .map(box),
          ),
        ),
      ],
      submit: ({ change }, form) => {
        if (!form.has("changed")) throw new Failure("Choose at least one turbine.");
        go(changed({ change, changed: form.getAll("changed") }));
      },
    });
  return [
    h("button.button", { onclick }, "Measure a change"),
    (query.change || query.changed) &&
      h("a.button", { href: changed({ change: null, changed: null }) }, "Clear the change"),
  ];
}

export function beforeAndAfterCard(zone, found) {
  const {
    size,
    p05,
    p95,
    by_own_wind: own,
    time,
    turbines,
    days_before: before,
    days_after: after,
  } = found.uplift;
  const doubt = p05 != null && p05 <= 0 && p95 >= 0 && " The gain cannot be told from no change.";
  return card(
    {
      id: "uplift",
      title: "Before and after",
      about: [`${listed(turbines)}, changed on ${zone.date(time)}.`, doubt],
    },
    figures(
      [
        "Gain against the neighbours",
        signedPercent(size),
        p05 != null && [term("90% interval"), ` ${signedPercent(p05)} to ${signedPercent(p95)}`],
      ],
      ["Gain by own wind", signedPercent(own), "wrong if the anemometer changed too"],
      size != null && ["Days compared", `${number(after)} after`, `${number(before)} before`],
    ),
    size != null && upliftChart(zone, found),
  );
}

// Labels: a person's word on what a period was.

import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { iso } from "../core/zone.js";
import { choice, field } from "./blocks.js";
import { decisionButton, undoButton } from "./session.js";

/** The fields start at `turbine`, `start` and `end`. `categories` are the API's. */
export function labelButton(context, categories, { turbine, start, end }) {
  const { zone, turbines } = context.farm;
  const names = new Set([...turbines.map(({ name }) => name), turbine].filter(Boolean));
  const given = { start, end };
  const time = (name) =>
    h("input", {
      name,
      type: "datetime-local",
      required: true,
      max: "9999-01-01T00:00",
      value: zone.toField(given[name]),
    });
  // A field that was left alone keeps its moment, also in the hour that autumn repeats.
  const read = (name, text) =>
    iso(text === zone.toField(given[name]) ? given[name] : zone.fromField(text));
  const option = ({ name, intended }) => [
    name,
    `${words(name)}${intended ? " (raises no alert)" : ""}`,
  ];
  return decisionButton(context, {
    text: "Label a period",
    title: "Label a period",
    verb: "Label",
    parts: ["labels"],
    body: (values) => ({
      ...values,
      turbine: values.turbine || null,
      start: read("start", values.start),
      end: read("end", values.end),
    }),
    content: [
      h(
        "p.quiet",
        `Say what a period was, or will be. That decides how availability counts it. Times are in ${zone.name}.`,
      ),
      field(
        "Category",
        choice([["", "Choose…"], ...categories.map(option)], "", {
          name: "category",
          required: true,
        }),
      ),
      field(
        "Turbine",
        choice([["", "The whole farm"], ...[...names].map((name) => [name, name])], turbine, {
          name: "turbine",
        }),
      ),
      field("From", time("start")),
      field("To", time("end")),
      field("Note", h("input", { name: "note", maxlength: 4000 })),
    ],
  });
}

export function labelList(context, labels) {
  const entry = ({ id, category, turbine, start, end, imported, by, note }) => {
    const source = `${imported ? "imported" : "labelled"} by ${by}`;
    return h(
      "li",
      h(
        "div",
        h("b", words(category)),
        `, ${turbine ?? "the whole farm"}`,
        h("small", `${context.farm.zone.span(start, end)} · ${source}`),
        note && h("p.written", note),
      ),
      imported
        ? undoButton(
            context,
            id,
            "Take back the whole import?",
            "This period came from a status log. All of that log's periods go with it.",
          )
        : undoButton(context, id, "Take back this label?", "The period counts as it did before."),
    );
  };
  return labels.length
    ? h("ul.entries", labels.map(entry))
    : h("p.empty", "No label covers this time.");
}

// Labels: a person's word on what a period was.

import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { iso } from "../core/zone.js";
import { choice, field } from "./blocks.js";
import { decisionButton } from "./session.js";

/** The fields start at `turbine`, `start` and `end`. `categories` are the API's. */
export function labelButton(context, categories, { turbine, start, end }) {
  const { zone, turbines } = context.farm;
  const names = new Set([...turbines.map(({ name }) => name), turbine].filter(Boolean));
  const given = { start, end };
  const time = (name) => h("input", { name, type: "datetime-local", required: true, max: "9999-01-01T00:00", value: zone.toField(given[name]) });
  // A field that was left alone keeps its moment, also in the hour that autumn repeats.
  const read = (name, text) => iso(text === zone.toField(given[name]) ? given[name] : zone.fromField(text));
  const option = ({ name, intended }) => [name, `${words(name)}${intended ? " (raises no alert)" : ""}`];
  return decisionButton(context, {
    text: "Label a period",
    title: "Label a period",
    verb: "Label",
    parts: ["labels"],
    body: (values) => ({ ...values, turbine: values.turbine || null, start: read("start", values.start), end: read("end", values.end) }),
    content: [
      h("p.quiet", `Say what a period was, or will be. That decides how availability counts it. Times are in ${zone.name}.`),
      field("Category", choice([["", "Choose…"], ...categories.map(option)], "", { name: "category", required: true })),
      field("Turbine", choice([["", "The whole farm"], ...[...names].map((name) => [name, name])], turbine, { name: "turbine" })),
      field("From", time("start")),
      field("To", time("end")),
      field("Note", h("input", { name: "note", maxlength: 4000 })),
    ],
  });
}

export function labelList(context, labels) {
  const { zone } = context.farm;
  const entry = (label) => h("li",
    h("div",
      h("b", words(label.category)), `, ${label.turbine ?? "the whole farm"}`,
      h("small", `${zone.span(label.start, label.end)} · ${label.imported ? "imported" : "labelled"} by ${label.by}`),
      label.note && h("p.written", label.note)),
    decisionButton(context, {
      text: "Take back",
      title: label.imported ? "Take back the whole import?" : "Take back this label?",
      content: h("p", label.imported
        ? "This period came from a status log. Every period of that import is taken back with it."
        : "The period counts again as it did without the label. The decision stays on record."),
      parts: ["labels"],
      body: () => ({ undo: label.id }),
    }));
  return labels.length ? h("ul.entries", labels.map(entry)) : h("p.empty", "No label covers this time.");
}

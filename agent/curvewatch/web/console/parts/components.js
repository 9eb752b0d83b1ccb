// A form's components, each with what a person can decide of it.

import { h } from "../core/dom.js";
import { percent } from "../core/format.js";
import { field } from "./blocks.js";
import { term } from "./glossary.js";
import { decisionButton } from "./session.js";

export function componentEntry(
  context,
  { id, name, status, weight, meaning, evidence, rejectable },
) {
  const button = (text, verb, content, more) =>
    decisionButton(context, {
      text,
      label: `${text} ${name}`,
      title: `${text} ${name}?`,
      parts: ["components", name, verb],
      content,
      ...more,
    });
  return h(
    "li",
    { key: id },
    h(
      "div",
      h("h3", name, " ", h("span.tag", `${percent(weight)} of records`)),
      h("p", meaning),
      evidence && h("p.quiet", h("b", "Why it was learnt: "), evidence),
    ),
    h(
      "div.actions",
      status === "unreviewed" &&
        button(
          "Approve",
          "approve",
          h("p", "Running on it will raise no alert. What it loses is still counted."),
          { primary: true },
        ),
      rejectable && [
        button(
          "Reject",
          "reject",
          h(
            "p",
            "It is removed from the form, and its level is never learnt again. A turbine that is held there still counts as curtailed, and still alerts.",
          ),
        ),
        button(
          "Rename",
          "rename",
          field(
            "New name",
            h("input", { name: "name", value: name, required: true, maxlength: 64 }),
          ),
        ),
      ],
    ),
  );
}

export function sharedLimitsEntry(context, { shared_limits: status }) {
  const effect =
    "A limit on the site, or on most of its turbines at once, raises no alert. One turbine held among free ones still does.";
  return h(
    "li",
    h(
      "div",
      h("h3", "Shared limits"),
      h(
        "p",
        status === "approved"
          ? effect
          : ["Not approved, so a ", term("site limit"), " raises alerts."],
      ),
    ),
    status !== "approved" &&
      decisionButton(context, {
        text: "Approve",
        label: "Approve shared limits",
        title: "Are shared limits expected here?",
        parts: ["shared-limits", "approve"],
        content: h("p", effect),
      }),
  );
}

// The bar at the top: the farm, its views, the agent's health, and signing in.

import { farmLink, go, link } from "../core/address.js";
import { h } from "../core/dom.js";
import { byName, count } from "../core/format.js";
import { samePeriod } from "../core/period.js";
import { choice } from "./blocks.js";
import { term } from "./glossary.js";
import { sessionButton } from "./session.js";

const TABS = [
  { text: "Overview", parts: [], views: ["farm", "turbine"] },
  { text: "Events", parts: ["events"], views: ["events", "event"] },
  { text: "Forms", parts: ["forms"], views: ["forms"] },
  { text: "Statement", parts: ["statement"], views: ["statement"] },
  { text: "Comparison", parts: ["comparison"], views: ["comparison"] },
];

/** `health` is its `text` and its `tone`. */
export function bar(context, health) {
  const icon = h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 });
  return h(
    "header.bar",
    h(
      "a.brand",
      { href: link([]), "aria-label": "curvewatch: the fleet" },
      icon,
      h("span", "curvewatch"),
    ),
    context.fleet?.farms.length > 0 && farmChoice(context),
    context.name && tabs(context),
    h(
      "div.standing",
      settling(context),
      h("span", { id: "health", class: health.tone }, health.text),
      context.session && sessionButton(context),
    ),
  );
}

/** This comes and goes, so it is in the bar, where it moves nothing else. */
const settling = ({ farm }) =>
  farm?.unsettled_days > 0 &&
  h("span.quiet.wide", term("settled", `Settling ${count(farm.unsettled_days, "day")}`));

/** Another farm opens at the same tab. */
function farmChoice({ fleet, name, view }) {
  const names = [...new Set([...fleet.farms.map((farm) => farm.name), name].filter(Boolean))].sort(
    byName,
  );
  const tab = TABS.find(({ views }) => views.includes(view));
  return choice([["", "All farms"], ...names.map((own) => [own, own])], name, {
    "aria-label": "Farm",
    onchange: ({ target }) => go(target.value ? farmLink(target.value, tab?.parts) : link([])),
  });
}

function tabs({ name, farm, view, query }) {
  const waiting = {
    Events: [farm?.unacknowledged, "failure", "alert"],
    Forms: [farm?.unreviewed.length, "warning", "new component"],
  };
  const mark = ([amount, tone, noun] = []) =>
    amount > 0 &&
    h(
      `span.tag.${tone}`,
      { role: "img", "aria-label": count(amount, noun), title: count(amount, noun) },
      amount,
    );
  return h(
    "nav",
    { "aria-label": "This farm" },
    TABS.map(({ text, parts, views }) =>
      h(
        "a",
        {
          href: farmLink(name, parts, samePeriod(query)),
          "aria-current": views.includes(view) && "page",
        },
        text,
        mark(waiting[text]),
      ),
    ),
  );
}

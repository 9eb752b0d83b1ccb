// What surrounds every view: the bar, the warnings that it is stale, and its title.

import { farmLink, go, link } from "../core/address.js";
import { h } from "../core/dom.js";
import { byName, count } from "../core/format.js";
import { Zone } from "../core/zone.js";
import { choice, notice } from "./blocks.js";
import { term } from "./glossary.js";
import { samePeriod } from "./period.js";
import { sessionButton } from "./session.js";

const TABS = [
  { text: "Overview", parts: [], views: ["farm", "turbine"] },
  { text: "Events", parts: ["events"], views: ["events", "event"] },
  { text: "Forms", parts: ["forms"], views: ["forms"] },
  { text: "Statement", parts: ["statement"], views: ["statement"] },
  { text: "Comparison", parts: ["comparison"], views: ["comparison"] },
];

export function frame(view, context, { ready, complete, waiting, data, feeds }) {
  const failed = feeds.find((feed) => feed.failure);
  const own = [...(context.fleet?.agent.notices ?? []), ...(context.farm?.notices ?? [])];
  const texts = (severity) => [...new Set(own.filter((one) => one.severity === severity && one.kind !== "unsettled").map((one) => one.text))];
  const outOfDate = complete && failed && sinceWhen(failed, feeds, context);
  const warnings = outOfDate ? [outOfDate] : failed ? [] : texts("stale");
  return [
    h("button.button.skip", { onclick: () => document.querySelector("h1").focus() }, "Skip to the content"),
    h("header.bar",
      h("a.brand", { href: link([]), "aria-label": "curvewatch: the fleet" },
        h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 }), h("span", "curvewatch")),
      context.fleet?.farms.length > 0 && farmChoice(context),
      context.name && tabs(context),
      h("div.standing", settling(context), health(context, failed, warnings), context.session && sessionButton(context))),
    h("div.warnings", { role: "alert" }, warnings.map((text) => h("p", text))),
    h("main", { key: context.path },
      h("div.title",
        h("div", h("h1", { tabindex: -1 }, view.title(context, data)), ready && h("p.quiet", view.subtitle?.(context, data))),
        ready && view.controls?.(context, data)),
      texts("info").map((text) => notice("info", text)),
      ready && view.filters?.(context, data),
      complete
        ? h("div.content", { "aria-busy": String(waiting) }, view.content(context, data))
        : h("div", { id: "placeholder", role: "status" }, failed
          ? notice("failure", h("b", "There is nothing to show. "), failed.failure.message)
          : h("p.empty", "Loading…"))),
  ];
}

function sinceWhen(failed, feeds, { farm }) {
  const zone = farm?.zone ?? Zone.named(new Intl.DateTimeFormat().resolvedOptions().timeZone);
  const time = Math.min(...feeds.map((feed) => feed.time ?? Infinity));
  return `${failed.failure.message} What you see is out of date: it is as it was on ${zone.dateTime(time)} (${zone.name}).`;
}

function health({ fleet }, failed, warnings) {
  const [tone, text] =
    failed && (!failed.failure.status || failed.failure.status >= 500) ? ["failure", "No answer"]
    : warnings.length ? ["failure", "Stale"]
    : !fleet ? ["", "Connecting"]
    : fleet.agent.mode === "explore" ? ["", "An export"]
    : ["good", "Connected"];
  return h("span", { id: "health", class: tone }, text);
}

/** This comes and goes, so it is in the bar, where it moves nothing else. */
const settling = ({ farm }) =>
  farm?.unsettled_days > 0 && h("span.quiet.wide", term("settled", `Settling ${count(farm.unsettled_days, "day")}`));

/** Another farm opens at the same tab. */
function farmChoice({ fleet, name, view }) {
  const names = [...new Set([...fleet.farms.map((farm) => farm.name), name].filter(Boolean))].sort(byName);
  const tab = TABS.find(({ views }) => views.includes(view));
  return choice([["", "All farms"], ...names.map((own) => [own, own])], name, {
    "aria-label": "Farm",
    onchange: ({ target }) => go(target.value ? farmLink(target.value, tab?.parts) : link([])),
  });
}

function tabs({ name, farm, view, query }) {
  const waiting = { Events: [farm?.unacknowledged, "failure", "alert"], Forms: [farm?.unreviewed.length, "warning", "new component"] };
  const mark = ([amount, tone, noun] = []) =>
    amount > 0 && h(`span.tag.${tone}`, { role: "img", "aria-label": count(amount, noun), title: count(amount, noun) }, amount);
  return h("nav", { "aria-label": "This farm" }, TABS.map(({ text, parts, views }) =>
    h("a", { href: farmLink(name, parts, samePeriod(query)), "aria-current": views.includes(view) && "page" },
      text, mark(waiting[text]))));
}

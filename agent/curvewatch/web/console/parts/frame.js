// What surrounds every view: the bar, the warnings that it is stale, and its title.

import { h } from "../core/dom.js";
import { Zone } from "../core/zone.js";
import { bar } from "./bar.js";
import { notice } from "./blocks.js";

/**
 * `ready` is whether the fleet and the farm are known, and `complete` whether the view's `data` is
 * too. While it is `waiting`, that data is still the last query's.
 */
export function frame(view, context, { ready, complete, waiting, data, feeds }) {
  const failure = feeds.find((feed) => feed.failure)?.failure;
  const warnings = failure
    ? [complete && outOfDate(failure, feeds, context)].filter(Boolean)
    : notices(context, "stale");
  const heading = h(
    "div",
    h("h1", { tabindex: -1 }, view.title(context, data)),
    ready && h("p.quiet", view.subtitle?.(context, data)),
  );
  return [
    h("button.button.skip", { onclick: focusTitle }, "Skip to the content"),
    bar(context, health(context, failure, warnings)),
    h(
      "div.warnings",
      { role: "alert" },
      warnings.map((text) => h("p", text)),
    ),
    h(
      "main",
      { key: context.path },
      h("div.title", heading, ready && view.controls?.(context, data)),
      notices(context, "info").map((text) => notice("info", text)),
      ready && view.filters?.(context, data),
      complete
        ? h("div.content", { "aria-busy": String(waiting) }, view.content(context, data))
        : placeholder(failure),
    ),
  ];
}

export const focusTitle = () => document.querySelector("h1").focus();

/** The agent's and the farm's own words. The bar says what is unsettled. */
function notices({ fleet, farm }, severity) {
  return [...(fleet?.agent.notices ?? []), ...(farm?.notices ?? [])]
    .filter((own) => own.severity === severity && own.kind !== "unsettled")
    .map((own) => own.text);
}

function outOfDate(failure, feeds, { farm }) {
  const zone = farm?.zone ?? Zone.named(new Intl.DateTimeFormat().resolvedOptions().timeZone);
  const time = Math.min(...feeds.map((feed) => feed.time ?? Infinity));
  const when = `${zone.dateTime(time)} (${zone.name})`;
  return `${failure.message} What you see is out of date: it is as it was on ${when}.`;
}

function health({ fleet }, failure, warnings) {
  if (failure?.status === 0 || failure?.status >= 500)
    return { tone: "failure", text: "No answer" };
  if (warnings.length) return { tone: "failure", text: "Stale" };
  if (!fleet) return { text: "Connecting" };
  return fleet.agent.mode === "explore"
    ? { text: "An export" }
    : { tone: "good", text: "Connected" };
}

function placeholder(failure) {
  const nothing =
    failure && notice("failure", h("b", "There is nothing to show. "), failure.message);
  return h("div", { id: "placeholder", role: "status" }, nothing || h("p.empty", "Loading…"));
}

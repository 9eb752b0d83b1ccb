// Follows the address: fetches what its view needs, keeps that fresh, and draws it.
//
// A view is a module with `title(context)` and `content(context, data)`. It may have:
//   load(context), which fetches its data, again after each `PAUSE_MS`;
//   subtitle, controls and filters, which take the same as `content` but also show with no data;
//   LOCAL, the names in its query that only rearrange the data.
// The context is the address, with the farm's `name` and its state as `farm`, the `fleet`, the
// `session`, `get` for the farm's routes, and `refresh`.

import { here } from "./core/address.js";
import { get } from "./core/api.js";
import { patch } from "./core/dom.js";
import { Feed } from "./core/feed.js";
import { Zone, moment } from "./core/zone.js";
import { focusTitle, frame } from "./parts/frame.js";
import { signInByAddress } from "./parts/session.js";
import { VIEWS } from "./views/index.js";

const PULSE_MS = 4000;
const PULSE_PATIENCE_MS = 10_000;
const USUAL_PAUSE_MS = 10_000;
const USUAL_INTERVAL = 600;

let route, view;
let pulse; // The fleet and the session: small and frequent, so a frozen agent soon shows.
let farm; // The present state of the address's farm.
let page; // The view's own data.
let previous; // The view's data for the last query, which stays in sight until the next comes.

function navigate() {
  signInByAddress(refresh);
  const before = route;
  route = here();
  view = VIEWS[route.view] ?? VIEWS.missing;
  const samePlace = before?.path === route.path;
  if (before?.farm !== route.farm) {
    farm?.stop();
    farm = route.farm && new Feed(fetchFarm, PULSE_MS, draw);
  }
  if (!samePlace || question(before) !== question(route)) {
    previous = samePlace && !page?.failure ? (page?.value ?? previous) : undefined;
    page?.stop();
    page = undefined;
  }
  draw();
  if (before && !samePlace) {
    document.querySelector("dialog").close();
    if (!document.activeElement.matches(".bar select")) focusTitle();
    scrollTo(0, 0);
  }
}

const question = ({ query }) =>
  JSON.stringify(Object.entries(query).filter(([name]) => !view.LOCAL?.includes(name)));

async function fetchPulse(signal) {
  const options = { signal, patience: PULSE_PATIENCE_MS };
  const [fleet, session] = await Promise.all([
    get(["farms"], {}, options),
    get(["session"], {}, options),
  ]);
  if (pulse.failure) refresh(); // The agent is back.
  return { fleet, session };
}

/** Adds the farm's `zone`, the `start` and `end` of its records, and the ids that are `alerting`. */
async function fetchFarm(signal) {
  const own = await get(["farms", route.farm], {}, { signal, patience: PULSE_PATIENCE_MS });
  const end = own.newest_record
    ? moment(own.newest_record) + 1000 * (own.interval_seconds ?? USUAL_INTERVAL)
    : Date.now();
  const alerting = new Set(
    own.turbines.flatMap(({ events }) =>
      events.filter((event) => event.alerting).map(({ id }) => id),
    ),
  );
  return {
    ...own,
    alerting,
    zone: Zone.named(own.timezone),
    start: moment(own.first_record ?? end),
    end,
  };
}

function context(signal) {
  return {
    ...route,
    ...pulse.value,
    name: route.farm,
    farm: farm?.value,
    get: (parts, query) => get(["farms", route.farm, ...parts], query, { signal }),
    refresh,
  };
}

function refresh() {
  for (const feed of [pulse, farm, page]) feed?.hurry();
}

function draw() {
  const ready = Boolean(pulse.value && (!farm || farm.value));
  if (ready && view.load) {
    page ??= new Feed(
      (signal) => view.load(context(signal)),
      view.PAUSE_MS ?? USUAL_PAUSE_MS,
      draw,
    );
  }
  // An agent that is down or frozen must not leave one period's data under another's dates.
  if (page?.failure || pulse.failure) previous = undefined;
  const data = page?.value ?? previous;
  const feeds = [pulse, farm, page].filter(Boolean);
  const shown = {
    ready,
    data,
    complete: ready && Boolean(data || !view.load),
    waiting: Boolean(page && !page.value),
    feeds,
  };
  document.title = [view.title(context(), data), route.farm, "curvewatch"]
    .filter(isFirst)
    .join(" · ");
  patch(document.getElementById("console"), frame(view, context(), shown));
}

const isFirst = (name, position, names) => name && names.indexOf(name) === position;

pulse = new Feed(fetchPulse, PULSE_MS, draw);
addEventListener("hashchange", navigate);
navigate();

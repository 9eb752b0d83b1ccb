// The period that a view shows: `period=7d`, or `since` and `until`. A named period ends at the
// farm's newest record and not at the present, so it suits an old export too.

import { changed, go } from "../core/address.js";
import { Failure } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { DAY, HOUR, MINUTE, iso, moment } from "../core/zone.js";
import { field } from "./blocks.js";
import { term } from "./glossary.js";

const SHORTEST = HOUR;
const last = (length) => (farm) => [farm.end - length, farm.end];
const month = (ahead) => ({ zone, end }) =>
  [zone.monthStart(end - 1, ahead), Math.min(end, zone.monthStart(end - 1, ahead + 1))];

const NAMED = {
  "24h": ["24 hours", last(DAY)],
  "7d": ["7 days", last(7 * DAY)],
  "30d": ["30 days", last(30 * DAY)],
  "90d": ["90 days", last(90 * DAY)],
  "1y": ["Year", last(365 * DAY)],
  month: ["Latest month", month(0)],
  "month-before": ["Month before", month(-1)],
  all: ["All", (farm) => [farm.start, farm.end]],
};

/** The period of an address, with `usual` for one that names none. */
export function periodOf({ farm, query }, usual) {
  if (query.since || query.until) {
    const since = read(query, "since", farm.zone) ?? farm.start;
    const until = read(query, "until", farm.zone) ?? farm.end;
    const problem = !(since < until) && "In this address, since and until are not two times in order.";
    return { since, until, problem };
  }
  const name = Object.hasOwn(NAMED, query.period) ? query.period : usual;
  const [since, until] = NAMED[name][1](farm);
  return { name, since: farm.start < until ? Math.max(since, farm.start) : Math.min(since, until - DAY), until };
}

/** A time with no offset is in the farm's zone. */
function read(query, name, zone) {
  const text = query[name]?.replace(/ (?=\d\d:\d\d$)/, query[name].includes("T") ? "+" : "T");
  if (!text) return null;
  if (/T.*(Z|[+-]\d\d:\d\d)$/.test(text)) return moment(text);
  const wall = moment(`${text}${text.includes("T") ? "" : "T00:00"}Z`);
  return Number.isNaN(wall) ? wall : zone.fromWall(wall);
}

/** A period as the API, or another view's address, takes it. */
export function bounds({ since, until, problem }) {
  if (problem) throw new Failure(problem, 400);
  return { since: iso(since), until: iso(until) };
}

/** The period's part of this address, for a link to another view of the same period. */
export const samePeriod = ({ period, since, until }) => ({ period, since, until });

/** Says so if the figures of an answer's period may still change. */
export const unsettled = ({ unsettled_days: days }) =>
  days > 0 && [`${count(days, "day")} of this period ${days > 1 ? "are" : "is"} not `, term("settled"), " yet."];

/** The address of this view from `since` to `until`, which are rounded to ten minutes. */
export function zoomed(since, until) {
  const widen = Math.max(0, SHORTEST - (until - since)) / 2;
  const round = (time) => Math.round(time / (10 * MINUTE)) * 10 * MINUTE;
  return changed({ period: null, ...bounds({ since: round(since - widen), until: round(until + widen) }) });
}

/** `names` are the named periods to offer. */
export function periodPicker(farm, period, names) {
  const named = (name) =>
    h("a", { href: changed({ period: name, since: null, until: null }), "aria-current": name === period.name && "true" },
      NAMED[name][0]);
  return h("div.period", { role: "group", "aria-label": "Period" },
    h("div.segments", names.map(named)),
    !period.problem && [steps(farm, period), dates(farm.zone, period)]);
}

function steps(farm, { since, until }) {
  const length = until - since;
  const ahead = Math.min(length, farm.end - until);
  const wider = [Math.min(since, Math.max(farm.start, since - length / 2)), Math.max(until, Math.min(farm.end, until + length / 2))];
  const step = (label, glyph, possible, ...to) =>
    h("button", { type: "button", "aria-label": label, title: label, "aria-disabled": String(!possible), onclick: () => possible && go(zoomed(...to)) },
      glyph);
  return h("div.segments",
    step("Earlier", "‹", since > farm.start, since - length, since),
    step("Zoom out", "−", wider[1] - wider[0] > length, ...wider),
    step("Zoom in", "+", length > SHORTEST, since + length / 4, until - length / 4),
    step("Later", "›", ahead > 0, since + ahead, until + ahead));
}

/** The fields are filled as they unfold, so that a refresh leaves what is being typed. */
function dates(zone, period) {
  const fill = ({ target }) => {
    const { since, until } = target.querySelector("form").elements;
    [since.value, until.value] = [zone.toField(period.since), zone.toField(period.until)];
  };
  const show = (submit) => {
    submit.preventDefault();
    const form = submit.target;
    const [since, until] = [form.since, form.until].map((input) => zone.fromField(input.value));
    form.until.setCustomValidity(since < until ? "" : "The end must be after the start.");
    if (!form.reportValidity()) return;
    fold(form.parentElement);
    go(changed({ period: null, ...bounds({ since, until }) }));
  };
  const time = (name) => h("input", { name, type: "datetime-local", required: true, max: "9999-01-01T00:00" });
  return h("details.dates", { ontoggle: fill, onkeydown: (press) => { if (press.key === "Escape") fold(press.currentTarget); } },
    h("summary.button", zone.span(period.since, period.until)),
    h("form", { onsubmit: show, oninput: (input) => input.currentTarget.until.setCustomValidity("") },
      field("From", time("since")),
      field("To", time("until")),
      h("button.button.primary", "Show")));
}

function fold(details) {
  details.open = false;
  details.querySelector("summary").focus();
}

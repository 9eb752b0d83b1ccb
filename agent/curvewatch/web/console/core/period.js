// The period that a view shows: `period=7d`, or `since` and `until`. A named period ends at the
// farm's newest record and not at the present, so it suits an old export too.

import { changed } from "./address.js";
import { Failure } from "./api.js";
import { DAY, HOUR, MINUTE, iso, moment } from "./zone.js";

export const SHORTEST_PERIOD = HOUR;
const last = (length) => (farm) => [farm.end - length, farm.end];
const month =
  (ahead) =>
  ({ zone, end }) => [
    zone.monthStart(end - 1, ahead),
    Math.min(end, zone.monthStart(end - 1, ahead + 1)),
  ];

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

export const periodTitle = (name) => NAMED[name][0];

/** The period of an address, with `usual` for one that names none. An export shows whole. */
export function periodOf({ farm, query }, usual) {
  if (query.since || query.until) {
    const since = read(query, "since", farm.zone) ?? farm.start;
    const until = read(query, "until", farm.zone) ?? farm.end;
    const problem =
      !(since < until) && "In this address, since and until are not two times in order.";
    return { since, until, problem };
  }
  const name = Object.hasOwn(NAMED, query.period)
    ? query.period
    : farm.agent.mode === "explore"
      ? "all"
      : usual;
  const [since, until] = NAMED[name][1](farm);
  return {
    name,
    since: farm.start < until ? Math.max(since, farm.start) : Math.min(since, until - DAY),
    until,
  };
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

/** The address of this view from `since` to `until`, which are rounded to ten minutes. */
export function zoomed(since, until) {
  const widen = Math.max(0, SHORTEST_PERIOD - (until - since)) / 2;
  const round = (time) => Math.round(time / (10 * MINUTE)) * 10 * MINUTE;
  return changed({
    period: null,
    ...bounds({ since: round(since - widen), until: round(until + widen) }),
  });
}

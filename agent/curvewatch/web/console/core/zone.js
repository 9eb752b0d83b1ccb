// Times in a farm's zone, whatever the browser's. A moment is milliseconds since 1970, or ISO text.
// A "wall" time is a Date whose UTC fields read as the farm's clocks do.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const moment = (time) => new Date(time).getTime();

export const iso = (time) => `${new Date(time).toISOString().slice(0, 19)}Z`;

export class Zone {
  static #zones = new Map();
  #offsets;
  #known = new Map();

  /** One that this browser does not know gives UTC, under that name. */
  static named(name) {
    try {
      if (!Zone.#zones.has(name)) Zone.#zones.set(name, new Zone(name));
    } catch {
      Zone.#zones.set(name, new Zone("UTC"));
    }
    return Zone.#zones.get(name);
  }

  constructor(name) {
    this.name = name;
    this.#offsets = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" });
  }

  #offset(time) {
    const quarter = Math.floor(time / (15 * MINUTE)); // Clocks change on a quarter of an hour.
    if (!this.#known.has(quarter)) {
      const [, sign, hours = 0, minutes = 0] =
        this.#offsets.format(time).match(/GMT([+-])(\d+):(\d+)/) ?? [];
      this.#known.set(quarter, (sign === "-" ? -1 : 1) * (hours * HOUR + minutes * MINUTE));
    }
    return this.#known.get(quarter);
  }

  wall(time) {
    return new Date(moment(time) + this.#offset(moment(time)));
  }

  /** When the clocks read `wall`. A repeated time is its first, and a skipped one moves on. */
  fromWall(wall) {
    const reading = moment(wall);
    const candidates = [-DAY, DAY].map((away) => reading - this.#offset(reading + away));
    return candidates.find((time) => moment(this.wall(time)) === reading) ?? candidates[0];
  }

  /** The start of the month that is `ahead` months after that of `time`. */
  monthStart(time, ahead = 0) {
    const wall = this.wall(time);
    return this.fromWall(Date.UTC(wall.getUTCFullYear(), wall.getUTCMonth() + ahead));
  }

  /** The value of a datetime-local input. */
  toField(time) {
    return this.wall(time).toISOString().slice(0, 16);
  }

  fromField(text) {
    return this.fromWall(`${text}Z`);
  }

  clock(time) {
    return this.toField(time).slice(11);
  }

  day(time) {
    const wall = this.wall(time);
    return `${wall.getUTCDate()}\u00a0${MONTHS[wall.getUTCMonth()]}`;
  }

  month(time) {
    const wall = this.wall(time);
    return `${MONTHS[wall.getUTCMonth()]}\u00a0${wall.getUTCFullYear()}`;
  }

  date(time) {
    return `${this.day(time)}\u00a0${this.wall(time).getUTCFullYear()}`;
  }

  dateTime(time) {
    return `${this.date(time)}, ${this.clock(time)}`;
  }

  span(start, end) {
    const sameDay = this.date(start) === this.date(end);
    return `${this.dateTime(start)} to ${sameDay ? this.clock(end) : this.dateTime(end)}`;
  }
}

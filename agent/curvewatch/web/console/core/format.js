// Numbers and names as people read them. A figure that is not known is a dash, never a zero.

const UNKNOWN = "–";
const formats = new Map();

export function number(value, digits = 0) {
  if (value == null) return UNKNOWN;
  if (!formats.has(digits)) {
    const fixed = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    formats.set(digits, new Intl.NumberFormat("en", { ...fixed, signDisplay: "negative" }));
  }
  return formats.get(digits).format(value).replace("-", "−");
}

export const withUnit = (value, unit, digits = 0) =>
  value == null ? UNKNOWN : `${number(value, digits)}\u00a0${unit}`;

export const power = (kw) =>
  Math.abs(kw) < 10_000 ? withUnit(kw, "kW") : withUnit(kw / 1000, "MW", 1);

export const energy = (kwh) =>
  Math.abs(kwh) < 1000 ? withUnit(kwh, "kWh") : withUnit(kwh / 1000, "MWh", 1);

export const wind = (speed) => withUnit(speed, "m/s", 1);

export const percent = (share, digits = 1) =>
  share == null ? UNKNOWN : `${number(100 * share, digits)}%`;

export const signedPercent = (share) =>
  share == null ? UNKNOWN : `${share >= 0.0005 ? "+" : ""}${percent(share)}`;

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const listed = (names) => new Intl.ListFormat("en-GB").format(names);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** "forced_outage" as "Forced outage". */
export const words = (name) => capital(name.replaceAll("_", " "));

export function duration(milliseconds) {
  const minutes = Math.round(milliseconds / 60_000);
  if (minutes < 1) return `${Math.round(milliseconds / 1000)}\u00a0s`;
  if (minutes < 60) return `${minutes}\u00a0min`;
  const hours = Math.floor(minutes / 60);
  if (hours < 10 && minutes % 60) return `${hours}\u00a0h\u00a0${minutes % 60}\u00a0min`;
  if (hours < 48) return `${Math.round(minutes / 60)}\u00a0h`;
  return withUnit(minutes / 1440, "days", hours < 240 && hours % 24 ? 1 : 0);
}

/** "T2" comes before "T10". */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

// The address after the "#" says all that a view shows, so that any view can be shared.

const PATHS = {
  fleet: /^\/?$/,
  farm: /^\/farms\/(?<farm>[^/]+)\/?$/,
  turbine: /^\/farms\/(?<farm>[^/]+)\/turbines\/(?<turbine>[^/]+)$/,
  events: /^\/farms\/(?<farm>[^/]+)\/events$/,
  event: /^\/farms\/(?<farm>[^/]+)\/events\/(?<id>\d+)$/,
  forms: /^\/farms\/(?<farm>[^/]+)\/forms$/,
  statement: /^\/farms\/(?<farm>[^/]+)\/statement$/,
  comparison: /^\/farms\/(?<farm>[^/]+)\/comparison$/,
};
/** The names in a query that may be repeated. */
const LISTS = ["changed"];

/** The present address: its `view`, `path` and `query`, and any `farm`, `turbine` and `id`. */
export function here() {
  // The first release's page named its farm as "#farm=north".
  const released = new URLSearchParams(location.hash.slice(1)).get("farm");
  const address = location.hash.startsWith("#farm=") ? link(["farms", released]) : location.hash;
  const [, path, search] = address.match(/^#?([^?]*)\??(.*)$/s);
  const pairs = new URLSearchParams(search);
  const query = Object.fromEntries(
    [...pairs].map(([name, value]) => [name, LISTS.includes(name) ? pairs.getAll(name) : value]),
  );
  const view = Object.keys(PATHS).find((name) => PATHS[name].test(path));
  const names = Object.entries(PATHS[view]?.exec(path).groups ?? {});
  try {
    const decoded = names.map(([name, text]) => [name, decodeURIComponent(text)]);
    return { view, path, query, ...Object.fromEntries(decoded) };
  } catch {
    return { view: undefined, path, query };
  }
}

/** Percent-encodes a path and its query. An empty value is left out, and a list is repeated. */
export function encode(parts, query = {}) {
  const pairs = Object.entries(query)
    .flatMap(([name, value]) => [value].flat().map((one) => [name, one]))
    .filter(([, value]) => value != null && value !== "");
  const search = String(new URLSearchParams(pairs)).replaceAll("%3A", ":");
  return parts.map(encodeURIComponent).join("/") + (search && `?${search}`);
}

export const link = (parts, query) => `#/${encode(parts, query)}`;

export const farmLink = (farm, parts = [], query = {}) => link(["farms", farm, ...parts], query);

/** The present address with some of its query changed. A new query starts at its first page. */
export function changed(changes) {
  const { path, query } = here();
  return `#${path}${encode([], { ...query, page: null, ...changes })}`;
}

/** Returns whether that is another address. */
export function go(address) {
  const before = location.hash;
  location.hash = address;
  return location.hash !== before;
}

// Tables. Their order and page are in the address, like all else that a view shows.

import { changed } from "../core/address.js";
import { h } from "../core/dom.js";
import { byName, number } from "../core/format.js";

/**
 * A column has a `title` and a `cell` function. With `sort`, its title orders the rows, and a
 * leading "-" puts the largest first. `kind` lists any of "number", "name" (which wraps
 * if it is long), "wide" (left out where room is short), "plain" (which needs no title beside it)
 * and "status".
 * Where room is short, the rows of a table that `stacks` become short paragraphs.
 */
export function table({ label, columns, rows, key, order, total, stacks, empty = "None." }) {
  if (!rows.length) return h("p.empty", empty);
  const shown = columns.filter(Boolean);
  const line = (row) =>
    h(
      "tr",
      { key: key?.(row) },
      shown.map(({ title, kind, cell }) =>
        h("td", { class: kind, "data-title": title }, cell(row)),
      ),
    );
  return h(
    "div.scroll",
    { class: stacks && "stacks", role: "group", "aria-label": label, tabindex: 0 },
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          shown.map((column) => heading(column, order)),
        ),
      ),
      h("tbody", rows.map(line)),
      total && h("tfoot", line(total)),
    ),
  );
}

function heading({ title, kind, sort }, order) {
  const active = sort && order?.replace("-", "") === sort.replace("-", "");
  const descending = active && order.startsWith("-");
  const next = !active ? sort : descending ? order.slice(1) : `-${order}`;
  return h(
    "th",
    { scope: "col", class: kind, "aria-sort": active && (descending ? "descending" : "ascending") },
    sort ? h("a", { href: changed({ sort: next }) }, title) : title,
  );
}

/** `rows` in an `order`, whose name is a key of `values`. Rows with no value come last. */
export function sorted(rows, order, values) {
  const name = order.replace("-", "");
  if (!Object.hasOwn(values, name)) return rows;
  const sign = order.startsWith("-") ? -1 : 1;
  return rows.toSorted((...pair) => {
    const [one, other] = pair.map(values[name]);
    if (one == null || other == null) return (one == null) - (other == null);
    return sign * (typeof one === "string" ? byName(one, other) : one - other);
  });
}

export const pageOf = (query) => Math.max(1, Number.parseInt(query.page, 10) || 1);

/** One page of `rows`, and its pager if there are others. A page past the end gives the last. */
export function paged(rows, page, size, noun) {
  const shown = Math.max(1, Math.min(page, Math.ceil(rows.length / size)));
  return {
    rows: rows.slice((shown - 1) * size, shown * size),
    pager: rows.length > size && pager(shown, size, rows.length, noun),
  };
}

/** Says which rows of how many are shown, and leads to the others. */
export function pager(page, size, total, noun) {
  const last = Math.max(1, Math.ceil(total / size));
  const step = (text, to) =>
    h("a.button", to >= 1 && to <= last ? { href: changed({ page: to }) } : { tabindex: -1 }, text);
  const range = `${number((page - 1) * size + 1)} to ${number(Math.min(page * size, total))}`;
  return h(
    "div.pager",
    h(
      "span",
      page > last
        ? `There are only ${number(total)} ${noun}.`
        : `${range} of ${number(total)} ${noun}`,
    ),
    (last > 1 || page > 1) && [step("Previous", Math.min(page - 1, last)), step("Next", page + 1)],
  );
}

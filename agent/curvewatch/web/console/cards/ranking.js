// The turbines of a comparison, the worst first.

import { changed, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { rankingChart, ratio } from "../charts/comparison.js";
import { card } from "../parts/blocks.js";
import { term } from "../parts/glossary.js";
import { pageOf, paged, sorted, table } from "../parts/table.js";

const TURBINES_PER_PAGE = 15;

const toNeighbours = (own) => ({
  value: own.ratio_to_neighbours,
  low: own.ratio_p05,
  high: own.ratio_p95,
});

const toForm = (own) => ({ value: own.ratio_to_form, low: own.form_p05, high: own.form_p95 });

const ORDERS = {
  name: (own) => own.turbine,
  neighbours: (own) => own.ratio_to_neighbours,
  form: (own) => own.ratio_to_form,
  energy: (own) => own.aep_mwh,
};

export function rankingCard({ farm, query }, found) {
  const byNeighbours = found.ranked_by === "ratio_to_neighbours";
  const estimate = byNeighbours ? toNeighbours : toForm;
  const order = query.sort ?? (byNeighbours ? "neighbours" : "form");
  const page = paged(
    sorted(found.turbines, order, ORDERS),
    pageOf(query),
    TURBINES_PER_PAGE,
    "turbines",
  );
  const showing = (turbine) => changed({ turbine, page: query.page });
  const reveal = () => document.getElementById("turbine").scrollIntoView();
  const interval = ({ low, high }) => low != null && `${ratio(low)} to ${ratio(high)}`;
  const pair = (title, sort, of) => [
    { title, sort, kind: "number", cell: (own) => ratio(of(own).value) },
    { title: "90% interval", kind: "number wide quiet", cell: (own) => interval(of(own)) },
  ];
  const columns = [
    {
      title: "Turbine",
      kind: "name",
      sort: "name",
      cell: ({ turbine }) => h("a", { href: showing(turbine), onclick: reveal }, turbine),
    },
    ...(byNeighbours ? pair("To neighbours", "neighbours", toNeighbours) : []),
    ...pair("To the form", "form", toForm),
    { title: "MWh a year", kind: "number", sort: "energy", cell: (own) => number(own.aep_mwh) },
  ];
  const dates = ({ since, until }) => `${farm.zone.date(since)} to ${farm.zone.date(until)}`;
  const about = byNeighbours
    ? [
        "By the ",
        term("ratio to its neighbours"),
        ` from ${dates(found.compared)}. A ratio of 1 means the same as from ${dates(found.baseline)}.`,
      ]
    : ["By the ", term("ratio to the form"), ", which trusts the anemometers."];
  return card(
    {
      id: "ranking",
      title: "The worst first",
      about: [about, " A line, where there are days enough, is a ", term("90% interval"), "."],
    },
    found.turbines.some((own) => estimate(own).value != null) &&
      rankingChart(found, estimate, (turbine) => {
        go(showing(turbine));
        reveal();
      }),
    table({
      label: "The turbines' ratios",
      rows: page.rows,
      key: (own) => own.turbine,
      order,
      columns,
    }),
    page.pager,
    h(
      "p.quiet",
      "Only ",
      term("normal running"),
      " counts. If only the ",
      term("ratio to the form"),
      " falls, check the anemometer. If the ",
      term("ratio to its neighbours"),
      " falls too, check the turbine. ",
      term("annual energy", "MWh a year"),
      " trusts the anemometer.",
    ),
  );
}

// Turbines against each other, and against their own past.

import { number, power, wind } from "../core/format.js";
import { moment } from "../core/zone.js";
import { chart, lines, plain } from "./chart.js";
import { marginFor, turbineRows } from "./marks.js";
import { axis, colour } from "./theme.js";
import { timeAxis } from "./time-axis.js";

const DETAIL_HEIGHT = 380;
const VERDICTS = {
  low: { name: "Below 1", ink: "stopped", symbol: "triangle-left" },
  usual: { name: "Within chance of 1", ink: "silent", symbol: "circle" },
  high: { name: "Above 1", ink: "accent", symbol: "triangle-right" },
  unsure: { name: "Too few days for an interval", ink: "silent", symbol: "circle-open" },
};

export const ratio = (value) => number(value, 3);

const dashed = () => ({ color: colour("quiet"), width: 1, dash: "dash" });
const across = (level) => ({
  type: "line",
  xref: "paper",
  x0: 0,
  x1: 1,
  y0: level,
  y1: level,
  line: dashed(),
});
const upright = (at) => ({
  type: "line",
  yref: "paper",
  y0: 0,
  y1: 1,
  x0: at,
  x1: at,
  line: dashed(),
});

/** A line with a mark at each of `[x, y, hover text]`. A `second` line has another look. */
function marked(name, points, second) {
  const color = colour(second ? "curtailed" : "accent");
  const [x, y, text] = [0, 1, 2].map((i) => points.map((point) => point[i]));
  const look = {
    line: { color, width: 1.6, dash: second ? "dot" : "solid" },
    marker: { color, size: 6, symbol: second ? "diamond" : "circle" },
  };
  return { name, x, y, text, hoverinfo: "text", mode: "lines+markers", ...look };
}

/** `estimate(turbine)` gives its `value`, `low` and `high`. */
export function rankingChart(found, estimate, onpick) {
  return chart(
    "Each turbine's ratio with its interval, the worst first. The table gives the figures.",
    [found],
    (width) => {
      const known = found.turbines.filter((own) => estimate(own).value != null);
      const names = known.map(({ turbine }) => turbine);
      const rows = known.map((own, row) => ({ row, ...estimate(own) }));
      const verdict = ({ low, high }) =>
        low == null ? "unsure" : high < 1 ? "low" : low > 1 ? "high" : "usual";
      const data = [...Map.groupBy(rows, verdict)].map(([kind, own]) => {
        const { name, ink, symbol } = VERDICTS[kind];
        const reach = (end) => own.map((one) => Math.abs((one[end] ?? one.value) - one.value));
        return {
          name,
          mode: "markers",
          hoverinfo: "text",
          x: own.map(({ value }) => value),
          y: own.map(({ row }) => row),
          text: own.map(({ row, value, low, high }) =>
            lines(
              `${names[row]}: ${ratio(value)}`,
              low != null && `${ratio(low)} to ${ratio(high)}`,
            ),
          ),
          marker: { color: colour(ink), symbol, size: 9 },
          error_x: {
            array: reach("high"),
            arrayminus: reach("low"),
            color: colour(ink),
            width: 0,
            thickness: 1.5,
          },
        };
      });
      const { height, yaxis } = turbineRows(names, width);
      return {
        onpick: ({ y: row }) => onpick(names[row]),
        data,
        layout: {
          height,
          yaxis: { ...yaxis, showgrid: true },
          margin: marginFor(names, width),
          showlegend: true,
          shapes: [upright(1)],
          xaxis: axis("", { zeroline: false }),
        },
      };
    },
  );
}

export function monthChart(zone, turbine) {
  return chart("The turbine's two ratios, month by month.", [turbine], () => {
    const label = ({ month }) => zone.month(`${month}-15`);
    const trend = (name, key, second) =>
      marked(
        name,
        turbine.months.map((own) => [
          label(own),
          own[key],
          lines(label(own), `${name}: ${ratio(own[key])}`),
        ]),
        second,
      );
    return {
      data: [
        trend("To its neighbours", "ratio_to_neighbours"),
        trend("To the form", "ratio_to_form", true),
      ],
      layout: {
        height: DETAIL_HEIGHT,
        showlegend: true,
        shapes: [across(1)],
        xaxis: axis("", {
          type: "category",
          nticks: 4,
          tickangle: 0,
          showgrid: false,
          fixedrange: true,
        }),
        yaxis: axis("Ratio"),
      },
    };
  });
}

export function binnedChart(turbine, type) {
  return chart(
    "The turbine's mean power in each band of wind, and below it the gap to the farm's curve.",
    [turbine],
    () => {
      const text = (bin) =>
        lines(
          `${power(bin.power_kw)} at ${wind(bin.wind_speed)}`,
          `The farm's curve: ${power(bin.farm_kw)}`,
          `From ${number(bin.hours)} hours`,
        );
      const own = (value) =>
        marked(
          plain(turbine.turbine),
          turbine.curve.map((bin) => [bin.wind_speed, value(bin), text(bin)]),
        );
      const curve = (name, { wind_speed: x, power_kw: y }, dash) => ({
        name,
        x,
        y,
        mode: "lines",
        hoverinfo: "skip",
        line: { ...dashed(), dash, width: 1.5 },
      });
      return {
        data: [
          curve("The farm's curve", type.farm, "solid"),
          type.warranted && curve("Warranted", type.warranted, "dash"),
          own((bin) => bin.power_kw),
          { ...own((bin) => bin.power_kw - bin.farm_kw), yaxis: "y2", showlegend: false },
        ].filter(Boolean),
        layout: {
          height: DETAIL_HEIGHT,
          showlegend: true,
          xaxis: axis("Wind speed (m/s)", { anchor: "y2" }),
          yaxis: axis("kW", { domain: [0.38, 1] }),
          yaxis2: axis("Gap (kW)", { domain: [0, 0.3], zerolinecolor: colour("quiet") }),
        },
      };
    },
  );
}

export function sectorChart(turbine) {
  return chart(
    "The turbine's ratio to its neighbours, by the wind's direction.",
    [turbine],
    () => ({
      data: [
        marked(
          "",
          turbine.sectors.map(({ direction, ratio_to_neighbours: value }) => [
            direction,
            value,
            `${direction}°: ${ratio(value)}`,
          ]),
        ),
      ],
      layout: {
        showlegend: false,
        shapes: [across(1)],
        xaxis: axis("Wind direction", { range: [-10, 360], dtick: 90, ticksuffix: "°" }),
        yaxis: axis("Ratio"),
      },
    }),
  );
}

export function upliftChart(zone, found) {
  const { weeks, time } = found.uplift;
  return chart(
    "The changed turbines' ratio to their neighbours, week by week, with the change marked.",
    [found],
    (width) => ({
      data: [
        marked(
          "",
          weeks.map(({ start, ratio_to_neighbours: value }) => [
            moment(start),
            value,
            lines(`Week from ${zone.date(start)}`, ratio(value)),
          ]),
        ),
      ],
      layout: {
        showlegend: false,
        shapes: [across(1), upright(moment(time))],
        xaxis: { ...timeAxis(zone, found, width), fixedrange: true },
        yaxis: axis("Ratio"),
      },
    }),
  );
}

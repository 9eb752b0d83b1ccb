// Power and potential over time, of a farm or of one turbine.

import { number, power, wind } from "../core/format.js";
import { nameOf } from "../parts/states.js";
import { chart, lines } from "./chart.js";
import { boxes, marginFor, stepLabel, stepLine } from "./marks.js";
import { axis, colour } from "./theme.js";
import { timeAxis, zoomsThePeriod } from "./time-axis.js";

const potentialLine = () => ({ color: colour("quiet"), width: 1.2, dash: "3px,2px" });

export function outputChart(farm, output) {
  const label = "The farm's output and its potential over the period, with any limit on the site.";
  return chart(label, [output], (width) => {
    const line = (name, key, ...rest) =>
      stepLine(
        output,
        name,
        output[key].map((kw) => (kw == null ? null : kw / 1000)),
        ...rest,
      );
    const text = output.time.map((start, i) =>
      lines(
        stepLabel(farm.zone, output, start),
        `Output ${power(output.power_kw[i])}`,
        `Potential ${power(output.potential_kw[i])}`,
        output.site_limit_kw[i] != null && `Site limit ${power(output.site_limit_kw[i])}`,
        `Turbines reporting: ${number(output.reporting[i])}`,
      ),
    );
    return {
      ...zoomsThePeriod,
      data: [
        line("Potential", "potential_kw", potentialLine()),
        line(
          "Output",
          "power_kw",
          { color: colour("accent"), width: 1.8 },
          { text, hoverinfo: "text" },
        ),
        ...(output.site_limit_kw.some((kw) => kw != null)
          ? [
              line(
                "Site limit",
                "site_limit_kw",
                { color: colour("curtailed", 0.75), width: 5 },
                { zorder: -1 },
              ),
            ]
          : []),
      ],
      layout: {
        ...overTime(
          farm.zone,
          output,
          width,
          axis("MW", { rangemode: "tozero", fixedrange: true }),
        ),
        margin: marginFor(
          farm.turbines.map(({ name }) => name),
          width,
        ),
      },
    };
  });
}

/** `onpick(id)` is called for a click within one of the `shaded` events. */
export function turbineChart(zone, series, shaded, onpick) {
  const label = "The turbine's power and its potential over the period, with its events shaded.";
  return chart(label, [series], (width) => {
    // A short event within a long one is drawn over it.
    const events = shaded.toSorted((one, other) => other.end - other.start - (one.end - one.start));
    const eventAt = (step) =>
      events.findLast(
        ({ start, end }) =>
          start < series.time[step] + series.step_seconds && series.time[step] < end,
      );
    const text = series.time.map((start, i) =>
      lines(
        stepLabel(zone, series, start),
        `Power ${power(series.power_kw[i])}`,
        `Potential ${power(series.potential_kw[i])}`,
        `Wind ${wind(series.wind_speed[i])}`,
        nameOf(eventAt(i)?.kind ?? series.activity[i]),
      ),
    );
    const shades = [...Map.groupBy(events, (event) => event.kind)].map(([kind, own]) => ({
      ...boxes(
        kind,
        own.map(({ start, end }) => [1000 * start, 1000 * end, 0, 1]),
        true,
      ),
      legendrank: 2000,
    }));
    const layout = overTime(zone, series, width, {
      range: [0, 1],
      visible: false,
      fixedrange: true,
    });
    return {
      ...zoomsThePeriod,
      onpick: ({ pointIndex }) => eventAt(pointIndex) && onpick(eventAt(pointIndex).id),
      data: [
        ...shades,
        stepLine(series, "Potential", series.potential_kw, potentialLine(), { yaxis: "y2" }),
        stepLine(
          series,
          "Power",
          series.power_kw,
          { color: colour("accent"), width: 1.8 },
          { yaxis: "y2", text, hoverinfo: "text" },
        ),
      ],
      layout: {
        ...layout,
        yaxis2: axis("kW", {
          overlaying: "y",
          tickmode: "auto",
          rangemode: "tozero",
          fixedrange: true,
        }),
      },
    };
  });
}

function overTime(zone, steps, width, yaxis) {
  return { hovermode: "x", showlegend: true, xaxis: timeAxis(zone, steps, width), yaxis };
}

// A statement's energy, period by period.

import { withUnit, words } from "../core/format.js";
import { moment } from "../core/zone.js";
import { chart, lines } from "./chart.js";
import { fillOf } from "./marks.js";
import { axis } from "./theme.js";
import { timeAxis, zoomsThePeriod } from "./time-axis.js";

export function energyChart(zone, statement) {
  const label = "Energy produced and lost in each part of the period. The tables give the totals.";
  return chart(label, [statement], (width) => {
    const { periods, farm } = statement;
    const parts = [
      { name: "Produced", key: "produced_mwh", state: "normal" },
      ...Object.keys(farm.causes).map((cause) => ({
        name: words(cause),
        key: `lost_${cause}_mwh`,
        state: cause,
      })),
      farm.unknown_mwh > 0 && { name: "Unknown", key: "unknown_mwh", state: "no data" },
    ].filter(Boolean);
    const hovertext = periods.map((row) =>
      lines(
        zone.span(row.start, row.end),
        ...parts.map(({ name, key }) => row[key] && `${name} ${withUnit(row[key], "MWh", 1)}`),
      ),
    );
    const bars = ({ name, key, state }, position) => ({
      type: "bar",
      name,
      x: periods.map(({ start, end }) => (moment(start) + moment(end)) / 2),
      width: periods.map(({ start, end }) => 0.85 * (moment(end) - moment(start))),
      y: periods.map((row) => row[key]),
      marker: { color: fillOf(state).colour, pattern: fillOf(state).pattern, line: { width: 0 } },
      ...(position ? { hoverinfo: "skip" } : { hoverinfo: "text", hovertext }),
    });
    return {
      ...zoomsThePeriod,
      data: parts.map(bars),
      layout: {
        barmode: "relative",
        hovermode: "x",
        showlegend: true,
        xaxis: timeAxis(zone, statement, width),
        yaxis: axis("MWh", { fixedrange: true }),
      },
    };
  });
}

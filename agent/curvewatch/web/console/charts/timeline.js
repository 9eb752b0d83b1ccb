// What each turbine was doing: a row for each, along time.

import { byName } from "../core/format.js";
import { nameOf } from "../parts/states.js";
import { chart, lines } from "./chart.js";
import { boxes, marginFor, stepLabel, turbineRows } from "./marks.js";
import { timeAxis, zoomsThePeriod } from "./time-axis.js";

/** `onpick(turbine)` is called for a click on a row. */
export function timelineChart(zone, timeline, onpick) {
  const label =
    "Each turbine's state over the period. The table of turbines and the list of events give the same in words.";
  return chart(label, [timeline], (width) => {
    const strips = timeline.turbines.toSorted((one, other) => byName(one.turbine, other.turbine));
    const names = strips.map((strip) => strip.turbine);
    const edges = [...timeline.time, timeline.time.at(-1) + timeline.step_seconds].map(
      (time) => 1000 * time,
    );
    const times = timeline.time.map((start) => stepLabel(zone, timeline, start));
    const found = Map.groupBy(
      strips.flatMap((strip, row) => runs(strip.activity, edges, row)),
      (run) => run.code,
    );
    const hover = {
      type: "heatmap",
      opacity: 0,
      showscale: false,
      hoverinfo: "text",
      zsmooth: "fast", // Without it plotly sets a style attribute, which the page's policy forbids.
      x: edges,
      z: strips.map((strip) => strip.activity),
      text: strips.map(({ turbine, activity }) => {
        const headings = timeline.legend.map((name) => lines(`${turbine}: ${nameOf(name)}`));
        return activity.map((code, step) => `${headings[code]}<br>${times[step]}`);
      }),
    };
    return {
      ...zoomsThePeriod,
      onpick: ({ y: row }) => onpick(names[row]),
      data: [
        ...timeline.legend.flatMap((name, code) =>
          found.has(code)
            ? boxes(
                name,
                found.get(code).map((run) => run.box),
              )
            : [],
        ),
        hover,
      ],
      layout: {
        ...turbineRows(names, width),
        margin: marginFor(names, width),
        showlegend: true,
        xaxis: timeAxis(zone, timeline, width),
      },
    };
  });
}

function runs(codes, edges, row) {
  const starts = [...codes.keys()].filter((step) => codes[step] !== codes[step - 1]);
  return starts.map((start, i) => ({
    code: codes[start],
    box: [edges[start], edges[starts[i + 1] ?? codes.length], row - 0.42, row + 0.42],
  }));
}

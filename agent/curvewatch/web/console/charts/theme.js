// The look that every chart shares.

export const MARGIN = { l: 58, r: 12, t: 8, b: 28 };
/** Below this width, a chart is laid out for a phone. */
export const NARROW = 480;

/** A colour of styles/theme.css, which are all "#rrggbb". */
export const colour = (name, opacity = 1) => `rgba(${channels(name)},${opacity})`;

/** A `share` of a colour on the card's. It is opaque, so shapes that overlap do not blend. */
export function tint(name, share) {
  const card = channels("card");
  return `rgb(${channels(name).map((own, i) => Math.round(share * own + (1 - share) * card[i]))})`;
}

function channels(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  return hex.match(/\w\w/g).map((pair) => Number.parseInt(pair, 16));
}

export function axis(title, more = {}) {
  const line = colour("line");
  const named = {
    title: title ? { text: title, standoff: 8 } : {},
    automargin: true,
    tickformat: ",~f",
  };
  return {
    ...named,
    gridcolor: line,
    zerolinecolor: line,
    linecolor: line,
    tickcolor: line,
    ...more,
  };
}

export function themed(layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12 };
  return {
    font: { ...font, color: colour("quiet") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: MARGIN,
    legend: {
      orientation: "h",
      font: { size: layout.width < NARROW ? 10 : 12 },
      x: 0,
      y: 1,
      yanchor: "bottom",
      traceorder: "normal",
      maxheight: 0.4,
      itemdoubleclick: false,
    },
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("quiet"),
      align: "left",
      font: { ...font, color: colour("ink") },
    },
    uirevision: "kept",
    ...layout,
  };
}

// How each state, cause and kind of event looks, and what it means. Each has a word and a shape as
// well as a colour, so none needs colour vision. The colours are in styles/theme.css.

import { h } from "../core/dom.js";
import { words } from "../core/format.js";

/** The most urgent first. `pattern` and `symbol` are plotly's names. */
const LOOKS = {
  stopped: {
    glyph: "■",
    pattern: "",
    symbol: "square",
    means: "No power, in wind that should give some.",
  },
  silent: { glyph: "∅", pattern: "-", symbol: "line-ew-open", means: "No records are arriving." },
  curtailed: {
    glyph: "▼",
    pattern: "/",
    symbol: "triangle-down",
    means: "Held under a limit, in wind that would give more.",
  },
  commanded: {
    glyph: "▽",
    pattern: "|",
    symbol: "triangle-down-open",
    means: "Held at a set-point that the controller was given.",
  },
  novel: {
    glyph: "◆",
    pattern: "x",
    symbol: "diamond",
    means: "Off every curve that has been learnt of the farm, and not at a limit.",
  },
  underperforming: {
    glyph: "↘",
    pattern: "+",
    symbol: "diamond-open",
    means: "Making less than it usually does against its neighbours, for days.",
  },
  icing: {
    glyph: "✳\ufe0e",
    pattern: ".",
    symbol: "asterisk-open",
    means: "A shortfall that is no limit, in freezing weather.",
  },
  suspect: {
    glyph: "?",
    pattern: ".",
    symbol: "x",
    means: "Its readings cannot be trusted, as when a sensor is frozen or drifts.",
  },
  clock: {
    glyph: "◷",
    pattern: "+",
    symbol: "cross",
    means: "Its times have jumped back against its neighbours'.",
  },
  storm: {
    glyph: "▲",
    pattern: "\\",
    symbol: "triangle-up",
    means: "Stopped or ramped down by high wind.",
  },
  normal: {
    glyph: "●",
    pattern: "",
    symbol: "circle",
    means: "Running on the farm's normal curve.",
  },
  calm: { glyph: "○", pattern: "", symbol: "circle-open", means: "Too little wind for any power." },
  idle: { glyph: "○", pattern: "", symbol: "circle-open", means: "Too little wind for any power." },
  "other loss": {
    glyph: "◆",
    pattern: "x",
    symbol: "diamond",
    means: "Running short with no limit: novel, iced or underperforming.",
  },
  "no data": {
    glyph: "∅",
    pattern: "-",
    symbol: "x",
    means: "No record, or one that cannot be trusted.",
  },
  waiting: {
    glyph: "…",
    pattern: "|",
    symbol: "circle-open",
    means: "Not assessed, since the farm had no form yet.",
  },
};

export const STATES = Object.keys(LOOKS);

export const lookOf = (state) => LOOKS[state] ?? LOOKS.waiting;

const SAME_COLOUR = { calm: "idle", "other loss": "novel", "no data": "silent" };

/** The name of a state's colour. */
export const colourName = (state) => SAME_COLOUR[state] ?? (state in LOOKS ? state : "waiting");

export const urgency = (state) => STATES.indexOf(state);

/** A timeline's "calm" is the state "idle". */
export const nameOf = (state) => (state === "calm" ? "Idle" : words(state));

export function badge(state, text = nameOf(state)) {
  const { glyph, means } = lookOf(state);
  return h(
    "span.badge",
    { "data-state": colourName(state), title: means, "data-glyph": glyph },
    text,
  );
}

/** A list that unfolds, with the meaning of each of `states`. */
export function meanings(states) {
  return h(
    "details.meanings",
    h("summary", "What the states mean"),
    h(
      "dl",
      STATES.filter((state) => states.includes(state)).map((state) =>
        h("div", h("dt", badge(state)), h("dd", lookOf(state).means)),
      ),
    ),
  );
}

// Terms, explained where they appear. The explanation opens by click, touch or keyboard.

import { h } from "../core/dom.js";

const TERMS = {
  form: "All that curvewatch has learnt of a farm: its normal power curve, and its other usual ways of running. Each change makes a new version.",
  component:
    "One of the form's curves: normal running, stopped, a cap, or a separate curve such as a noise mode.",
  cap: "A steady limit on power that has been seen enough to become a component of the form.",
  novel:
    "Explained by none of the form's curves. The turbine is doing something that the farm has not been seen to do.",
  "novel buffer":
    "The latest records that none of the form's curves explains. When enough of them gather at one level, curvewatch learns it as a new component.",
  unreviewed:
    "Learnt from the feed, and not yet approved by a person. Running on it raises alerts until it is.",
  potential:
    "What would have been made in normal running, worked out from the turbine's own wind or from its neighbours.",
  "site limit": "A limit on the sum of the farm's output, such as one that the grid sets.",
  event:
    "A stretch of one turbine's time with one cause. It stays open through a lull, until the records show that it is over.",
  alert:
    "An event that has lasted long enough to need a person. Acknowledging it quiets the shipped alert rules.",
  "class posterior":
    "For each record on its own, how probable it is that each of the form's components produced it.",
  entropy:
    "How unsure the form is of which component produced a record, in nats. It is 0 when sure, and high in light wind, where the curves meet.",
  settled:
    "A record is first judged at once, from the past alone. It is settled later, with the neighbours and the following records in view, which can change its figures.",
  label:
    "Your statement of what a period was, such as maintenance. It decides how availability counts that time, and changes no record's energy.",
  unknown:
    "The potential of gaps in the records that nothing explains. A label or a status log turns it into lost energy.",
  availability:
    "The share of the time in which the turbines could run. The operator's view counts every stop, and the manufacturer's only faults, and stops that nothing explains.",
  coverage: "The share of the time for which there is a valid power reading.",
  "capacity factor": "Produced energy, over what rated power would give in the whole period.",
  "90% interval": "The true figure should lie in this range nine times in ten.",
  "ratio to its neighbours":
    "A turbine's output over what its neighbours' power predicts, so 1 means as before. It uses no anemometer. It cannot show that a turbine has always been poor, or that the whole farm has changed.",
  "ratio to the form":
    "A turbine's output over the farm's curve at its own wind. It shows a turbine that has always been poor, but an anemometer that reads 1% high looks like a loss of about 2%.",
  "normal running":
    "All but stops, limits, storms, icing, faulty records and planned work. The statement has what those cost.",
  "annual energy":
    "The turbine's own curve over the whole farm's wind in this period, as if it stopped only for storms.",
  baseline: "A turbine's usual output, against which a slow change is measured.",
};

/** `text`, which opens the explanation of the term `name`. */
export function term(name, text = name) {
  return h(
    "button.term",
    { type: "button", onclick: (click) => explain(name, click.target) },
    text,
  );
}

function explain(name, source) {
  const box = document.getElementById("explanation");
  box.textContent = TERMS[name];
  box.showPopover();
  const { left, top, bottom } = source.getBoundingClientRect();
  const fitsBelow = bottom + box.offsetHeight + 16 < innerHeight;
  const rightmost = document.documentElement.clientWidth - box.offsetWidth - 8;
  box.style.left = `${scrollX + Math.max(8, Math.min(left, rightmost))}px`;
  box.style.top = `${scrollY + (fitsBelow ? bottom + 6 : top - box.offsetHeight - 6)}px`;
  source.addEventListener("blur", () => box.hidePopover(), { once: true });
}

// The controls that choose a period.

import { changed, go } from "../core/address.js";
import { h } from "../core/dom.js";
import { SHORTEST_PERIOD, bounds, periodTitle, zoomed } from "../core/period.js";
import { field } from "./blocks.js";

/** `names` are the named periods to offer. */
export function periodPicker(farm, period, names) {
  const named = (name) =>
    h(
      "a",
      {
        href: changed({ period: name, since: null, until: null }),
        "aria-current": name === period.name && "true",
      },
      periodTitle(name),
    );
  return h(
    "div.period",
    { role: "group", "aria-label": "Period" },
    h("div.segments", names.map(named)),
    !period.problem && [steps(farm, period), dates(farm.zone, period)],
  );
}

function steps(farm, { since, until }) {
  const length = until - since;
  const ahead = Math.min(length, farm.end - until);
  const wider = [
    Math.min(since, Math.max(farm.start, since - length / 2)),
    Math.max(until, Math.min(farm.end, until + length / 2)),
  ];
  const step = (label, glyph, possible, ...to) =>
    h(
      "button",
      {
        type: "button",
        "aria-label": label,
        title: label,
        "aria-disabled": String(!possible),
        onclick: () => possible && go(zoomed(...to)),
      },
      glyph,
    );
  return h(
    "div.segments",
    step("Earlier", "‹", since > farm.start, since - length, since),
    step("Zoom out", "−", wider[1] - wider[0] > length, ...wider),
    step("Zoom in", "+", length > SHORTEST_PERIOD, since + length / 4, until - length / 4),
    step("Later", "›", ahead > 0, since + ahead, until + ahead),
  );
}

/** The fields are filled as they unfold, so that a refresh leaves what is being typed. */
function dates(zone, period) {
  const fill = ({ target }) => {
    const { since, until } = target.querySelector("form").elements;
    [since.value, until.value] = [zone.toField(period.since), zone.toField(period.until)];
  };
  const show = (submit) => {
    submit.preventDefault();
    const form = submit.target;
    const [since, until] = [form.since, form.until].map((input) => zone.fromField(input.value));
    form.until.setCustomValidity(since < until ? "" : "The end must be after the start.");
    if (!form.reportValidity()) return;
    fold(form.parentElement);
    go(changed({ period: null, ...bounds({ since, until }) }));
  };
  const time = (name) =>
    h("input", { name, type: "datetime-local", required: true, max: "9999-01-01T00:00" });
  return h(
    "details.dates",
    {
      ontoggle: fill,
      onkeydown: (press) => {
        if (press.key === "Escape") fold(press.currentTarget);
      },
    },
    h("summary.button", zone.span(period.since, period.until)),
    h(
      "form",
      { onsubmit: show, oninput: (input) => input.currentTarget.until.setCustomValidity("") },
      field("From", time("since")),
      field("To", time("until")),
      h("button.button.primary", "Show"),
    ),
  );
}

function fold(details) {
  details.open = false;
  details.querySelector("summary").focus();
}

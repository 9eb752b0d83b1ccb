// What people have said of an event, and the form to say more.

import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { card, field } from "../parts/blocks.js";
import { decide, undoButton } from "../parts/session.js";

const ACTIONS = { ack: "Acknowledged", note: "Noted", accept: "Accepted as the baseline" };

export const notesCard = (context, event, decisions) =>
  card({ id: "notes", title: "Notes" }, history(context, decisions), remarkForm(context, event));

function history(context, decisions) {
  const entry = ({ id, action, by, time, note, undone }) => {
    const what = `${ACTIONS[action] ?? words(action)} by ${by}, ${context.farm.zone.dateTime(time)}`;
    return h(
      "li",
      { key: id },
      h("div", h("small", what, undone && ", and taken back"), h("p.written", note)),
      action === "accept" &&
        !undone &&
        undoButton(
          context,
          id,
          "Take back this baseline?",
          "The turbine is measured against its old level again.",
        ),
    );
  };
  return decisions.length > 0 && h("ul.entries", decisions.map(entry));
}

function remarkForm(context, event) {
  const onsubmit = async (submit) => {
    submit.preventDefault();
    const { target: form, submitter } = submit;
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    if (await decide(context, ["events", event.id, submitter.value], { note: form.note.value }))
      form.reset();
    form.ariaBusy = null;
  };
  return h(
    "form.fields",
    { onsubmit },
    field("Your note", h("textarea", { name: "note", rows: 2, maxlength: 4000, required: true })),
    h("button.button", { value: "notes" }, "Add the note"),
    !event.acknowledged &&
      h(
        "button.button",
        {
          class: context.farm.alerting.has(event.id) && "primary",
          value: "ack",
          formnovalidate: true,
        },
        "Acknowledge",
      ),
  );
}

// Questions that the console asks, and its brief answers.

import { Failure } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { notice } from "./blocks.js";

const TOAST_MS = 8000;
let toastTimer;

/**
 * Opens a form, and resolves to whether it was submitted. If `submit(values, formData)` fails, the
 * form stays open with the reason. With no `submit`, it only informs.
 */
export function ask({ title, content, verb, submit }) {
  const dialog = document.getElementById("dialog");
  return new Promise((resolve) => {
    let busy = false;
    const onsubmit = async (event) => {
      event.preventDefault();
      if (busy) return;
      busy = true;
      try {
        const form = new FormData(event.target);
        await submit(Object.fromEntries(form), form);
        dialog.close("done");
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        if (dialog.open) draw(error.message);
        else toast(error.message);
      } finally {
        busy = false;
      }
    };
    const draw = (problem) =>
      patch(dialog, [
        h(
          "form.stack",
          { onsubmit },
          h("h2", { id: "dialog-title" }, title),
          content,
          problem && h("div", { role: "alert" }, notice("failure", problem)),
          h(
            "div.actions",
            h(
              "button.button",
              { type: "button", onclick: () => dialog.close() },
              submit ? "Cancel" : "Close",
            ),
            submit && h("button.button.primary", verb),
          ),
        ),
      ]);
    dialog.replaceChildren();
    draw();
    dialog.returnValue = "";
    dialog.onclose = () => resolve(dialog.returnValue === "done");
    dialog.showModal();
  });
}

export function toast(text) {
  const box = document.getElementById("toast");
  box.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.replaceChildren(), TOAST_MS);
}

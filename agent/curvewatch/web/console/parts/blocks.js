// The blocks that views are laid out with.

import { h } from "../core/dom.js";

/** `id` names the card for links and tests. `about` is a line under the title. */
export function card({ id, title, about, actions }, ...content) {
  return h(
    "section.card",
    { id, key: id, "aria-labelledby": `${id}-title` },
    h(
      "header",
      h("div", h("h2", { id: `${id}-title` }, title), about && h("p.quiet", about)),
      actions && h("div.actions", actions),
    ),
    content,
  );
}

/** A row of headline figures. Each is `[title, value, remark]`. */
export function figures(...entries) {
  return h(
    "dl.figures",
    entries
      .filter(Boolean)
      .map(([title, value, remark]) =>
        h("div", h("dt", title), h("dd", h("b", value), remark && h("small", remark))),
      ),
  );
}

/** `tone` is "info", "warning" or "failure". */
export const notice = (tone, ...content) => h(`p.notice.${tone}`, content);

export const field = (title, control) => h("label.field", h("span", title), control);

/** A drop-down list of `[value, text]` options. */
export function choice(options, value, attributes) {
  return h(
    "select",
    { ...attributes, ".value": value ?? "" },
    options.map(([own, text]) => h("option", { key: own, value: own }, text)),
  );
}

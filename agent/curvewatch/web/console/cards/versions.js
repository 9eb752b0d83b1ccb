// The versions of a form, and what changed in each.

import { changed } from "../core/address.js";
import { h } from "../core/dom.js";
import { capital } from "../core/format.js";
import { card } from "../parts/blocks.js";
import { decisionButton } from "../parts/session.js";
import { pageOf, paged } from "../parts/table.js";

const VERSIONS_PER_PAGE = 8;

export function versionsCard(context, versions, active) {
  const { farm, query } = context;
  const page = paged(versions, pageOf(query), VERSIONS_PER_PAGE, "versions");
  const entry = ({ version, created, change, by, differences }) =>
    h(
      "li",
      { key: version },
      h(
        "div",
        h("h3", `Version ${version} `, version === active.version && h("span.tag", "Active")),
        h("small", `${capital(change)} · ${farm.zone.dateTime(created)}`, by && ` · by ${by}`),
        h(
          "ul.sentences",
          differences.map((sentence) => h("li", sentence)),
        ),
      ),
      version !== active.version &&
        h(
          "div.actions",
          h(
            "a.button",
            {
              href: changed({ version, page: query.page }),
              "aria-label": `Plot version ${version}`,
              onclick: () => document.getElementById("curve").scrollIntoView(),
            },
            "Plot",
          ),
          decisionButton(context, {
            text: version < active.version ? "Roll back" : "Restore",
            label: `${version < active.version ? "Roll back to" : "Restore"} version ${version}`,
            title: `Make version ${version} the active form?`,
            content: h(
              "p",
              `New records will be judged by it. Version ${active.version} is kept, so you can return to it.`,
            ),
            parts: ["rollback"],
            body: () => ({ version }),
          }),
        ),
    );
  return card(
    { id: "versions", title: "Versions", about: "What changed each time, the newest first." },
    h("ul.entries", page.rows.map(entry)),
    page.pager,
  );
}

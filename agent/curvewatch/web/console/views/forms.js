// What has been learnt of a farm: the form's components, what none explains, and every version.

import { changed } from "../core/address.js";
import { h } from "../core/dom.js";
import { capital, number, percent, power } from "../core/format.js";
import { curveChart } from "../charts/curve.js";
import { card, field, figures } from "../parts/blocks.js";
import { openRecord } from "../parts/curve-card.js";
import { term } from "../parts/glossary.js";
import { decisionButton } from "../parts/session.js";
import { pageOf, paged } from "../parts/table.js";

export const LOCAL = ["page"];
const VERSIONS_PER_PAGE = 8;

export const title = () => "Forms";

export const subtitle = ({ farm }) =>
  ["A ", term("form"), ` is all that has been learnt of ${farm.name} · times in ${farm.timezone}`];

export async function load({ get, query }) {
  const [forms, other] = await Promise.all([get(["forms"]), query.version && get(["forms", query.version])]);
  return { ...forms, other };
}

export function content(context, { active, versions, novel_buffer: buffer, other }) {
  if (!active) return h("p.empty", "The first form is fitted as soon as there are enough records.");
  const { zone } = context.farm;
  const [fresh, known] = ["unreviewed", "approved"].map((status) => active.components.filter((part) => part.status === status));
  return [
    figures(
      ["Active version", number(active.version), `made ${zone.dateTime(active.created)}`],
      [term("component", "Components"), number(active.components.length), fresh.length > 0 && `${fresh.length} to review`],
      [term("novel buffer", "Novel buffer"), number(buffer.time.length), "records that fit no curve"],
      ["Rated power", power(active.rated_kw), `fitted on ${zone.date(active.trained_since)} to ${zone.date(active.trained_until)}`]),
    fresh.length > 0 && card({ id: "review", title: "New, for you to review", about: ["An ", term("unreviewed"), " component raises alerts. Approve it if it is intended."] },
      h("ul.entries", fresh.map((part) => component(context, part)))),
    curveCard(context, active, buffer, other),
    h("div.pair",
      card({ id: "components", title: "Approved components" },
        h("ul.entries", known.map((part) => component(context, part)), sharedLimits(context, active)),
        active.rejected_kw.length > 0 && h("p.quiet", `Rejected, and never learnt again: ${active.rejected_kw.map(power).join(", ")}.`)),
      versionsCard(context, versions, active)),
  ];
}

function curveCard({ farm }, active, buffer, other) {
  const earlier = other && { name: `Version ${other.version}`, curves: other.curves };
  return card({
    id: "curve",
    title: "Curves and novel records",
    about: ["Each ", term("component"), " with the band that nearly all its records lie in, and the recent ", term("novel"), " records."],
    actions: other && h("a.button", { href: changed({ version: null }) }, `Hide version ${other.version}`),
  }, curveChart(farm.zone, { points: buffer, curves: active.curves, earlier, onpick: openRecord(farm) }));
}

function component(context, { id, name, status, weight, meaning, evidence, rejectable }) {
  const button = (text, verb, content, more) =>
    decisionButton(context, { text, label: `${text} ${name}`, title: `${text} ${name}?`, parts: ["components", name, verb], content, ...more });
  return h("li", { key: id },
    h("div",
      h("h3", name, " ", h("span.tag", `${percent(weight)} of records`)),
      h("p", meaning),
      evidence && h("p.quiet", h("b", "Why it was learnt: "), evidence)),
    h("div.actions",
      status === "unreviewed" && button("Approve", "approve", h("p", "Running on it will raise no alert. What it loses is still counted."), { primary: true }),
      rejectable && [
        button("Reject", "reject", h("p", "It is removed from the form, and its level is never learnt again. A turbine that is held there is still curtailed, and alerts after 3 hours.")),
        button("Rename", "rename", field("New name", h("input", { name: "name", value: name, required: true, maxlength: 64 }))),
      ]));
}

function sharedLimits(context, { shared_limits: status }) {
  const effect = "A limit on the site, or on most of its turbines at once, raises no alert. One turbine held among free ones still does.";
  return h("li",
    h("div", h("h3", "Shared limits"), h("p", status === "approved" ? effect : ["Not approved, so a ", term("site limit"), " raises alerts."])),
    status !== "approved" && decisionButton(context, {
      text: "Approve", label: "Approve shared limits", title: "Are shared limits expected here?", parts: ["shared-limits", "approve"], content: h("p", effect),
    }));
}

function versionsCard(context, versions, active) {
  const { farm, query } = context;
  const page = paged(versions, pageOf(query), VERSIONS_PER_PAGE, "versions");
  const entry = ({ version, created, change, by, differences }) => h("li", { key: version },
    h("div",
      h("h3", `Version ${version} `, version === active.version && h("span.tag", "Active")),
      h("small", `${capital(change)} · ${farm.zone.dateTime(created)}`, by && ` · by ${by}`),
      h("ul.sentences", differences.map((sentence) => h("li", sentence)))),
    version !== active.version && h("div.actions",
      h("a.button", { href: changed({ version, page: query.page }), "aria-label": `Plot version ${version}`, onclick: () => document.getElementById("curve").scrollIntoView() }, "Plot"),
      decisionButton(context, {
        text: version < active.version ? "Roll back" : "Restore",
        label: `${version < active.version ? "Roll back to" : "Restore"} version ${version}`,
        title: `Make version ${version} the active form?`,
        content: h("p", `New records will be judged by it. Version ${active.version} is kept, so you can return to it.`),
        parts: ["rollback"],
        body: () => ({ version }),
      })));
  return card({ id: "versions", title: "Versions", about: "What changed each time, the newest first." }, h("ul.entries", page.rows.map(entry)), page.pager);
}

// Signing in, and the decisions that need it. The agent keeps the session in a cookie that no
// script can read, so the token is never stored here.

import { farmLink, here, link } from "../core/address.js";
import { get, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { field } from "./blocks.js";
import { ask, toast } from "./dialog.js";

export function sessionButton(context) {
  const { session, refresh } = context;
  const signOut = () =>
    send("DELETE", ["session"]).then(refresh, (failure) => toast(failure.message));
  return session.signed_in
    ? h(
        "button.button",
        { onclick: signOut, title: session.by && `Signed in as ${session.by}` },
        "Sign out",
      )
    : h(
        "button.button",
        { onclick: () => signIn(context) },
        session.writable ? "Sign in" : "Read-only",
      );
}

/** `explore` and `demo` print an address that ends in "#token=". It is not left in the history. */
export async function signInByAddress(refresh) {
  if (!location.hash.startsWith("#token=")) return;
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  history.replaceState(null, "", link([]));
  try {
    const [{ farms }] = await Promise.all([get(["farms"]), send("POST", ["session"], { token })]);
    if (farms.length === 1 && here().view === "fleet") location.replace(farmLink(farms[0].name));
    refresh();
  } catch (failure) {
    toast(failure.message);
  }
}

/** Resolves to whether this browser may now write. */
async function signIn({ session, fleet, refresh }) {
  if (session.signed_in) return true;
  if (!session.writable) {
    return ask({
      title: "This console is read-only",
      content: h(
        "p",
        "To acknowledge, label or approve here, set ",
        h("code", "http.token"),
        " or ",
        h("code", "http.token_file"),
        " in the agent's config. The commands can do all of these without one.",
      ),
    });
  }
  return ask({
    title: "Sign in",
    verb: "Sign in",
    content: [
      h(
        "p.quiet",
        fleet.agent.mode === "explore"
          ? "The token ends the address that explore printed."
          : "Changes need the agent's token. Your name is kept with each decision.",
      ),
      field(
        "Your name",
        h("input", { name: "by", required: true, maxlength: 128, autocomplete: "username" }),
      ),
      field(
        "Token",
        h("input", {
          name: "token",
          type: "password",
          required: true,
          autocomplete: "current-password",
        }),
      ),
    ],
    submit: (values) => send("POST", ["session"], values).then(refresh),
  });
}

async function write({ name, refresh }, parts, body) {
  try {
    toast((await send("POST", ["farms", name, ...parts], body)).message);
  } finally {
    refresh();
  }
}

/** Writes to the farm's route `parts`. Resolves to whether that was done. */
export async function decide(context, parts, body) {
  if (!(await signIn(context))) return false;
  return write(context, parts, body).then(
    () => true,
    (failure) => toast(failure.message),
  );
}

/** A button that asks `question`, and then writes `body(the fields' values)` to `parts`. */
export function decisionButton(
  context,
  { text, label, primary, parts, body = (values) => values, ...question },
) {
  const onclick = async () => {
    if (await signIn(context))
      ask({ verb: text, ...question, submit: (values) => write(context, parts, body(values)) });
  };
  return h(
    "button.button",
    { type: "button", class: primary && "primary", "aria-label": label, onclick },
    text,
  );
}

/** Takes back the decision `id`, which stays on record. */
export function undoButton(context, id, title, effect) {
  const body = () => ({ undo: id });
  return decisionButton(context, {
    text: "Take back",
    title,
    content: h("p", effect),
    parts: ["labels"],
    body,
  });
}

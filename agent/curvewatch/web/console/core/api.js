// Requests to the agent. Each has a time limit, because an agent that is frozen never refuses.
// Every URL is relative, so the console also works under a proxy's path.

import { encode } from "./address.js";

const PATIENT_MS = 120_000;
const REMEMBERED = 16;
const answers = new Map();

/** Its message is a sentence for the user. `status` is 0 if there was no answer. */
export class Failure extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export const url = (parts, query) => `api/v1/${encode(parts, query)}`;

/** An answer that has not changed is the same object as before, so its charts are left alone. */
export async function get(parts, query, options) {
  const address = url(parts, query);
  const { content: text } = await request(address, "text", options);
  const answer =
    answers.get(address)?.text === text ? answers.get(address) : { text, value: parse(text) };
  answers.delete(address);
  answers.set(address, answer);
  if (answers.size > REMEMBERED) answers.delete(answers.keys().next().value);
  return answer.value;
}

export async function send(method, parts, body) {
  const options = {
    method,
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  return parse((await request(url(parts), "text", options)).content);
}

export async function getFile(address) {
  const { content, headers } = await request(address, "blob");
  const disposition = headers.get("content-disposition") ?? "";
  const encoded = disposition.match(/filename\*=utf-8''([^;]+)/i)?.[1];
  const name = encoded ? decodeURIComponent(encoded) : disposition.match(/filename="([^"]+)"/)?.[1];
  return new File([content], name ?? "download", { type: content.type });
}

async function request(address, kind, { signal, patience = PATIENT_MS, ...options } = {}) {
  const signals = AbortSignal.any([AbortSignal.timeout(patience), signal].filter(Boolean));
  let response, content;
  try {
    response = await fetch(address, { ...options, signal: signals });
    content = await response[response.ok ? kind : "text"]();
  } catch {
    throw new Failure("The agent does not answer.");
  }
  if (!response.ok) throw new Failure(reason(response.status, content), response.status);
  return { content, headers: response.headers };
}

function reason(status, text) {
  try {
    const { error } = JSON.parse(text);
    const sentence = `${error[0].toUpperCase()}${error.slice(1)}${error.endsWith(".") ? "" : "."}`;
    return sentence.replace(/`([^`]*)`/g, "“$1”");
  } catch {
    return `The server answered with status ${status}.`; // It may be a proxy's page.
  }
}

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Failure(
      "The answer was not the agent's. If a proxy wants you to sign in, reload the page.",
    );
  }
}

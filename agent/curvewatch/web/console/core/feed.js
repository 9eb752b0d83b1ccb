import { Failure } from "./api.js";

const RETRY_MS = 10_000;

/**
 * Something that is fetched again and again. It keeps its last `value`, the `time` of that, and
 * the `failure` of the last try. Tries never overlap, so a slow agent is not asked more often.
 */
export class Feed {
  value;
  time;
  failure;
  #stopped = new AbortController();
  #wake;
  #again = false;

  /** `fetch(signal)` gives the value. `onchange` is called after each try. */
  constructor(fetch, pause, onchange) {
    this.#run(fetch, pause, onchange);
  }

  /** Tries again now, or as soon as the present try ends. */
  hurry() {
    this.#again = true;
    this.#wake?.();
  }

  stop() {
    this.#stopped.abort();
    this.#wake?.();
  }

  async #run(fetch, pause, onchange) {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      this.#again = false;
      try {
        Object.assign(this, { value: await fetch(signal), time: Date.now(), failure: undefined });
      } catch (error) {
        if (!(error instanceof Failure)) reportError(error);
        this.failure = error;
      }
      if (signal.aborted) return;
      queueMicrotask(onchange);
      if (!this.#again) await this.#rest(this.failure ? Math.min(pause, RETRY_MS) : pause);
    }
  }

  /** A hidden tab rests until it is shown. */
  #rest(pause) {
    return new Promise((resolve) => {
      this.#wake = resolve;
      setTimeout(() => {
        if (document.hidden) document.addEventListener("visibilitychange", resolve, { once: true });
        else resolve();
      }, pause);
    });
  }
}

// A section that follows the form. Its `data-state` is current, pending or stale.

import { call } from "./api.js";
import { byId } from "./dom.js";
import { showProblem } from "./fields.js";
import { relocate } from "./slice.js";

// One request is in flight at a time, so typing cannot pile work up. A slow one is given up after this long.
const PATIENCE_MS = 100;

export class LiveSection {
  #wanted = null;
  #inFlight = null;

  constructor(id, path, draw) {
    Object.assign(this, { section: byId(id), banner: byId(`${id}-failure`), path, draw });
  }

  /** Ask for this body. Answers to all earlier ones are dropped. */
  update(body) {
    this.#wanted = body;
    this.#setState("pending");
    const earlier = this.#inFlight;
    if (earlier) setTimeout(() => earlier.abort(), PATIENCE_MS);
    else this.#send(body);
  }

  fail(problem) {
    this.#wanted = null;
    this.#setState("stale");
    showProblem(this.banner, problem, { lead: "No current result. ", relocate });
  }

  #setState(state) {
    this.section.dataset.state = state;
    this.section.setAttribute("aria-busy", state === "pending");
  }

  async #send(body) {
    this.#inFlight = new AbortController();
    try {
      const answer = await call(this.path, body, this.#inFlight.signal);
      if (body === this.#wanted) {
        this.draw(answer, body);
        showProblem(this.banner, null);
        this.#setState("current");
      }
    } catch (problem) {
      if (body === this.#wanted) this.fail(problem);
    }
    this.#inFlight = null;
    if (this.#wanted && this.#wanted !== body) this.#send(this.#wanted);
  }
}

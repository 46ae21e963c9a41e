// The wearer's doses, states and notes. A tap is stored in the browser first, and stays there until the hub
// has confirmed it. Each has a key, so sending it again after a lost answer logs it only once.
//
// An entry is {key, event, text, at, patient}, with `at` in milliseconds. It gains `id` once the hub has it,
// `undone` when it is taken back, `delayed` once a sending has failed, and `refusal` if the hub will not
// have it.

import { get, post } from "./api.js";
import { feed } from "./feed.js";
import { recallAll, remember } from "./storage.js";
import { wearerId } from "./wearer.js";

export const MINUTE_MS = 60_000;
const LISTED_MS = 48 * 60 * MINUTE_MS;
const RETRY_MS = 3000;
const REFRESH_MS = 15_000;
const STORED_AS = "unsent:";
/** These say that the request itself is wrong. After any other answer it is worth trying again. */
const FINAL_STATUSES = [400, 404, 413];

class Diary extends EventTarget {
  /** In milliseconds, or null where there is no schedule or the hub has not said. */
  nextDose = null;
  /** False if the browser refuses to store an entry, which then lasts only as long as the page. */
  durable = true;
  #unsent = new Map();
  #confirmed = [];
  #timer = null;
  #busy = false;
  #askedAgain = false;
  #listedFor;

  start() {
    feed.on("state", (state) => {
      if (state && this.#listedFor !== wearerId()) this.#sync();
    });
    document.addEventListener("visibilitychange", () => this.#sync());
    addEventListener("beforeunload", (event) => {
      if (!this.durable && this.#unsent.size > 0) event.preventDefault();
    });
    this.#sync();
  }

  on(listener, signal) {
    this.addEventListener("change", listener, { signal });
  }

  /** This wearer's entries that stand, newest first, whether or not the hub has them yet. */
  get entries() {
    const unsent = [...this.#unsent.values()];
    const confirmed = this.#confirmed.filter((entry) => !unsent.some(({ id }) => id === entry.id));
    return [...unsent, ...confirmed]
      .filter((entry) => !entry.undone && !entry.refusal && entry.patient === wearerId())
      .sort((a, b) => b.at - a.at);
  }

  get delayed() {
    return [...this.#unsent.values()].filter((entry) => entry.delayed && !entry.refusal);
  }

  get refused() {
    return [...this.#unsent.values()].filter((entry) => entry.refusal);
  }

  add(event, { at = Date.now(), text = null } = {}) {
    // `crypto.randomUUID` does not exist over plain HTTP.
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const entry = { key, event, text, at, patient: wearerId(), delayed: feed.lost };
    this.#queue(entry);
    return entry;
  }

  /** Even an entry that seems unsent may have reached the hub, so it is always sent and then taken back. */
  undo(entry) {
    entry.undone = true;
    this.#queue(entry);
  }

  /** Give an entry another time. The new one is queued first, so that a failure cannot leave neither. */
  move(entry, at) {
    const moved = this.add(entry.event, { at, text: entry.text });
    this.undo(entry);
    return moved;
  }

  /** Drop a refused entry, once the wearer has seen that it was refused. */
  dismiss(entry) {
    this.#forget(entry);
    this.#tell();
  }

  #queue(entry) {
    this.#store(entry);
    this.#tell();
    this.#sync();
  }

  #store(entry) {
    this.#unsent.set(entry.key, entry);
    this.durable = remember(STORED_AS + entry.key, entry);
  }

  #forget(entry) {
    this.#unsent.delete(entry.key);
    remember(STORED_AS + entry.key, null);
  }

  /** One round at a time: a list that was asked for before a sending must not arrive after it. */
  async #sync() {
    if (this.#busy) {
      this.#askedAgain = true;
      return;
    }
    this.#busy = true;
    this.#askedAgain = false;
    clearTimeout(this.#timer);
    let waitMs = REFRESH_MS;
    try {
      await this.#sendAll();
      if (!document.hidden) await this.#list();
    } catch {
      this.#unsent.forEach((entry) => (entry.delayed = true));
      this.nextDose = null;
      waitMs = RETRY_MS;
    }
    if (this.#askedAgain) waitMs = 0;
    this.#busy = false;
    this.#timer = setTimeout(() => this.#sync(), waitMs);
    this.#tell();
  }

  async #sendAll() {
    // An earlier visit, or another tab, may have left some.
    for (const entry of recallAll(STORED_AS)) {
      if (!this.#unsent.has(entry.key)) this.#unsent.set(entry.key, entry);
    }
    for (const entry of this.#unsent.values()) {
      if (entry.refusal) continue;
      try {
        await this.#send(entry);
        this.#forget(entry);
      } catch (error) {
        if (!FINAL_STATUSES.includes(error.status)) throw error;
        entry.refusal = error.message;
        this.#store(entry);
      }
    }
  }

  async #send(entry) {
    if (!entry.id) {
      const { event, text, patient, key } = entry;
      // An age, not a time of day: the phone's clock and the hub's need not agree.
      const minutesAgo = Math.max(0, Date.now() - entry.at) / MINUTE_MS;
      const message = await post("api/events", { event, text, patient, key, minutes_ago: minutesAgo });
      entry.id = message.id;
    }
    if (entry.undone) await post(`api/events/${encodeURIComponent(entry.id)}/undo`);
    this.#confirmed = [...this.#confirmed.filter(({ id }) => id !== entry.id), entry];
  }

  async #list() {
    const patient = wearerId();
    this.#listedFor = patient;
    const answer = await get("api/events", { patient, since: (Date.now() - LISTED_MS) / 1000 });
    this.#confirmed = answer.events.map(({ id, event, text, start, patient }) => {
      // A screen may hold an entry, and must see it when that one is taken back.
      const known = this.#confirmed.find((entry) => entry.id === id);
      return known ?? { key: id, id, event, text, patient, at: Date.parse(start) };
    });
    this.nextDose = answer.next_dose && Date.parse(answer.next_dose);
  }

  #tell() {
    this.dispatchEvent(new Event("change"));
  }
}

export const diary = new Diary();

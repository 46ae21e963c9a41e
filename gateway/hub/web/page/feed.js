// The one live connection to the hub. It is dropped while the page is out of sight, to spare the hub.

import { address, get } from "./api.js";

const SILENCE_MS = 6000;
const RETRY_MS = 2000;

class Feed extends EventTarget {
  /** The hub's latest state, or null while there is no connection: old figures must not pass for live ones. */
  state = null;
  lost = false;
  /** Each device's present or latest exam. */
  exams = new Map();
  /** Each wearer's present or latest check. */
  checks = new Map();
  /** Whether the last state that came had a simulated glove. */
  simulated = false;
  #source = null;
  #timer = null;
  #watched = "";

  start() {
    document.addEventListener("visibilitychange", () => this.#connect());
    this.#connect();
  }

  /** Ask for these devices' signals, and no others. */
  watch(devices) {
    if (devices.join() === this.#watched) return;
    this.#watched = devices.join();
    if (!this.lost) this.#connect();
  }

  /** Listen to `state`, `exam`, `check` or `signal` until `signal` aborts. */
  on(name, listener, signal) {
    this.addEventListener(name, (event) => listener(event.detail), { signal });
  }

  /** Take the hub's answer to starting a check, unless the feed has brought that check already. */
  started(check) {
    if (this.checks.get(check.patient)?.id === check.id) return;
    this.checks.set(check.patient, check);
    this.#tell("check", check);
  }

  running() {
    return [...this.exams.values()].filter((exam) => exam.phase !== "done");
  }

  #connect() {
    this.#source?.close();
    clearTimeout(this.#timer);
    if (document.hidden) {
      this.state = null;
      return this.#tell("state", null);
    }
    // A hub that has restarted has forgotten its exams and checks. So what this connection brings before its
    // first state takes the place of what was known.
    const exams = new Map();
    const checks = new Map();
    this.#source = new EventSource(address("api/live", { watch: this.#watched }));
    this.#source.onerror = () => this.#lose();
    this.#expect();
    this.#receive("signal", () => {});
    this.#receive("exam", (exam) => {
      exams.set(exam.device, exam);
      this.exams.set(exam.device, exam);
    });
    this.#receive("check", (check) => {
      checks.set(check.patient, check);
      this.checks.set(check.patient, check);
    });
    this.#receive("state", (state) => {
      this.state = state;
      this.exams = exams;
      this.checks = checks;
      this.lost = false;
      this.simulated = state.devices.some((device) => device.flags.includes("simulated"));
      this.#expect();
    });
  }

  #receive(name, note) {
    this.#source.addEventListener(name, (event) => {
      const data = JSON.parse(event.data);
      note(data);
      this.#tell(name, data);
    });
  }

  #expect() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  #lose() {
    this.#source.close();
    clearTimeout(this.#timer);
    this.state = null;
    this.lost = true;
    this.#tell("state", null);
    // An EventSource cannot see a status code, so a plain request finds out whether to sign in again.
    this.#timer = setTimeout(
      () =>
        get("status").then(
          () => this.#connect(),
          () => this.#lose(),
        ),
      RETRY_MS,
    );
  }

  #tell(name, detail) {
    this.dispatchEvent(new CustomEvent(name, { detail }));
  }
}

export const feed = new Feed();

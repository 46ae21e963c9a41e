// One glove's card: its state, each limb's tremor and live pictures, and its signal's quality.

import { badge, banner, h, show, withCode } from "./dom.js";
import { bearing, explain, isFault, origin, remarks } from "./flags.js";
import { SignalPanel } from "./signal.js";
import { capital, count, joined, limbName, siteName, size, span, unmeasured } from "./words.js";

export const STATES = {
  online: ["Online", "good", ""],
  connecting: ["Connecting", "warn", "Waiting for the glove's first samples."],
  offline: ["Offline", "bad", "The glove is not sending."],
  idle: ["Waiting", "", "Waiting for a recording to import."],
  finished: ["Finished", "", "The recording has been played to its end."],
};
/** Links hand over their bytes in bursts, but not this far apart. */
const SILENT_S = 2;
const CONTEXTS = { rest: "Rest tremor", postural: "Postural tremor", kinetic: "Kinetic tremor" };

export function gloveName(device) {
  if (device.side) return limbName(device.side);
  return device.id;
}

export class GloveCard {
  #head = h("div", { class: "row apart" });
  #body = h("div", { class: "stack" });
  #limbs = new Map();
  #quality = h("div", { class: "stack tight" });
  #toggle;
  #watched = false;

  constructor(onToggle) {
    this.#toggle = h("button", { class: "quiet", onclick: onToggle });
    const foot = h("div", { class: "row", style: "margin-top: auto" }, this.#quality, this.#toggle);
    this.element = h("section", { class: "card stack" }, this.#head, this.#body, foot);
  }

  update(device, watched) {
    const [state, tone, advice] = STATES[device.state];
    const online = device.state === "online";
    const title = h(
      "div",
      {},
      h("h2", {}, gloveName(device)),
      h("p", { class: "soft small" }, joined(device.id, device.profile, device.link)),
    );
    this.element.ariaLabel = `Glove ${device.id}`;
    show(this.#head, title, h("div", { class: "row" }, origin(device.flags), badge(state, tone)));
    show(this.#quality, quality(device));
    if (watched) show(this.#toggle, "Hide live signal");
    else show(this.#toggle, "Show live signal");
    this.#toggle.hidden = !online;
    this.#watched = watched && online;
    if (!online) {
      this.#limbs.clear();
      if (device.problem) show(this.#body, banner(withCode(`${capital(device.problem)}.`), tone));
      else show(this.#body, banner(advice, tone));
      return;
    }
    if (!this.#limbs.size) show(this.#body, reading(null));
    device.tremor.forEach((message) => this.#limb(message.side));
    for (const [side, limb] of this.#limbs) {
      const message = device.tremor.find((message) => message.side === side);
      show(limb.reading, side !== device.side && h("h3", {}, limbName(side)), reading(message));
      if (!watched) {
        limb.panel?.element.remove();
        limb.panel = null;
      }
    }
  }

  take(frame) {
    if (!this.#watched) return;
    for (const signal of frame.limbs) {
      const limb = this.#limb(signal.side);
      if (!limb.panel) {
        limb.panel = new SignalPanel();
        limb.element.append(limb.panel.element);
      }
      limb.panel.take(frame.times, signal);
    }
  }

  paint(ms) {
    this.#limbs.forEach((limb) => limb.panel?.paint(ms));
  }

  #limb(side) {
    if (!this.#limbs.has(side)) {
      const part = h("div", { class: "reading stack tight" }, reading(null));
      this.#limbs.set(side, {
        reading: part,
        panel: null,
        element: h("div", { class: "stack tight" }, part),
      });
      this.#body.replaceChildren(...[...this.#limbs.values()].map((limb) => limb.element));
    }
    return this.#limbs.get(side);
  }
}

function reading(message) {
  if (!message) return h("p", { class: "soft" }, "Listening. A reading takes four seconds of signal.");
  const { present, score, amplitude_cm: cm, frequency_hz: hertz } = message;
  const figure = (name, value, unit) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, value, unit && h("small", {}, ` ${unit}`)));
  // A still hand has a size and a frequency too, but they are the sensor's noise.
  let figures = [figure("Tremor", "None")];
  if (present === null) figures = [figure("Tremor", unmeasured())];
  if (present) figures = [figure("Tremor size", size(cm), "cm"), figure("Frequency", hertz.toFixed(1), "Hz")];
  const doubts = message.flags.filter(
    (flag) => !isFault(flag) && !["clock_unsynchronised", "wear_unknown"].includes(flag),
  );
  return [
    h(
      "dl",
      { class: "figures large" },
      figures,
      figure("Score", score ?? unmeasured(), score !== null && "of 4"),
    ),
    present &&
      h(
        "p",
        { class: "soft small" },
        `${CONTEXTS[message.context] ?? "Tremor"}, peak to peak at the ${siteName(message.site)}`,
      ),
    message.worn === false && h("p", { class: "soft small" }, "The glove seems not to be worn."),
    remarks(explain(doubts)),
  ];
}

function quality(device) {
  if (device.state !== "online") {
    return (
      device.last_sample_age_s !== null &&
      h("p", { class: "soft small" }, `Last sample ${span(device.last_sample_age_s)} ago`)
    );
  }
  const faults = bearing(device.flags).filter(isFault);
  const silentS = device.last_sample_age_s;
  let verdict = null;
  if (silentS > SILENT_S) verdict = badge(`Silent for ${span(silentS)}`, "warn");
  else if (faults.length > 0) verdict = badge("Signal in doubt", "warn");
  else if (device.tremor.length > 0) verdict = badge("Good signal", "good");
  const counts = joined(
    device.rate_hz && `${device.rate_hz.toFixed(0)} Hz`,
    count(device.gaps, "gap"),
    device.decode_errors && count(device.decode_errors, "bad frame"),
  );
  return [h("p", { class: "row soft small" }, verdict, counts), remarks(explain(faults))];
}

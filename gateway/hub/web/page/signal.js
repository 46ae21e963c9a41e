// One limb's live pictures. Samples come in bursts, and are played back a moment late so that they flow.

import { axisTo, chart, key } from "./chart.js";
import { h, show } from "./dom.js";
import { handPainter } from "./hand.js";
import { SHOWN_S, drawTrace } from "./trace.js";
import { capital, siteName } from "./words.js";

const BEHIND_S = 0.2;
const FRAME_MS = 30;
/** Playback makes up this share of its lag at each frame, too little to be seen. */
const CATCH_UP_SHARE = 0.05;
/** Playback that is further off than this jumps. */
const JUMP_S = 1;
const QUANTITIES = { "deg/s": "turning speed, °/s", "m/s^2": "acceleration, m/s²" };
/** The spectrum's axis reaches at least this, so that a still hand's noise shows no peak. */
const LEAST_DENSITY = { "deg/s": 4, "m/s^2": 0.2 };

export class SignalPanel {
  #samples = [];
  #limb = null;
  #now = 0;
  #drawnAt = 0;
  #hand = h("canvas", { role: "img", "aria-label": "A hand that moves with the glove" });
  #trace = h("canvas", { role: "img", "aria-label": "The last four seconds of the sensor's three axes" });
  #spectrum = chart("9.5rem", "needs 4 s of good signal");
  #caption = h("figcaption", { class: "row apart" });
  #paintHand = handPainter(this.#hand);
  element = h(
    "div",
    { class: "signal" },
    h("figure", {}, h("figcaption", {}, "Pose"), this.#hand),
    h("figure", {}, h("figcaption", {}, "Spectrum, Hz"), this.#spectrum),
    h("figure", {}, this.#caption, this.#trace),
  );

  take(times, limb) {
    const curlsAt = (index) =>
      Object.fromEntries(Object.entries(limb.curl_rad).map(([name, all]) => [name, all[index]]));
    const fresh = times.map((time, index) => ({
      time,
      trace: limb.trace[index],
      q: limb.q?.[index],
      curls: curlsAt(index),
    }));
    const kept = this.#samples.filter(({ time }) => time < times[0] && time > times[0] - SHOWN_S - 1);
    this.#samples = [...kept, ...fresh];
    this.#limb = limb;
    const axes = h("span", { class: "row" }, ["x", "y", "z"].map(key));
    show(
      this.#caption,
      h("span", {}, `${capital(siteName(limb.site))}: ${QUANTITIES[limb.trace_unit]}`),
      axes,
    );
    // Only some bursts bring a spectrum. A null one clears the plot.
    if ("spectrum" in limb) this.#spectrum.draw(limb.spectrum && spectrumPlot(limb));
  }

  /** Call on each animation frame. */
  paint(ms) {
    if (!this.#limb || ms - this.#drawnAt < FRAME_MS) return;
    const newest = this.#samples.at(-1).time;
    const expected = this.#now + (ms - this.#drawnAt) / 1000;
    const lag = newest - BEHIND_S - expected;
    let correction = CATCH_UP_SHARE * lag;
    if (Math.abs(lag) > JUMP_S) correction = lag;
    this.#now = Math.min(newest, expected + correction);
    this.#drawnAt = ms;
    drawTrace(this.#trace, this.#samples, this.#now, this.#limb.trace_unit);
    const present = this.#samples.findLast(({ time }) => time <= this.#now);
    this.#paintHand(present, this.#limb.side);
  }
}

function spectrumPlot({ spectrum, trace_unit: unit }) {
  const points = spectrum.map(([x, y]) => ({ x, y }));
  let peak = points[0];
  for (const point of points) {
    if (point.y > peak.y) peak = point;
  }
  return {
    label: `Spectrum of the last four seconds, strongest at ${peak.x.toFixed(1)} Hz`,
    x: { min: 0, max: 15, ticks: [0, 5, 10, 15].map((hertz) => [hertz, String(hertz)]) },
    y: { ...axisTo(Math.max(peak.y, LEAST_DENSITY[unit])), ticks: [[0, ""]] },
    series: [{ kind: "line", colour: 0, points }],
  };
}

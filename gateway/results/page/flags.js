// Sentences from the catalogue of flags. scripts/generate writes flags.json from gateway/core/flags.py.

import { badge, h } from "./dom.js";
import { capital, siteName, spaced } from "./words.js";

const catalogue = await (await fetch(new URL("flags.json", import.meta.url))).json();
const FLAGS = new Map(Object.entries(catalogue.flags));
/** These are shown as badges, and so need no sentence. */
const ORIGINS = ["simulated", "replayed"];

const entryOf = (flag) => FLAGS.get(flag.split(":")[0]);

function sensorName(signal) {
  const [site, kind] = signal.split(".");
  return `${siteName(site)} ${catalogue.sensor_names[kind] ?? "sensor"}`;
}

function sensorList(signals) {
  const names = signals.map(sensorName);
  const last = names.pop() ?? "a sensor";
  return capital(names.length ? `${names.join(", ")} and ${last}` : last);
}

function sentence(cause, signals) {
  const entry = FLAGS.get(cause);
  const wording = entry?.wording ?? `Flagged by the hub as “${spaced(cause)}”.`;
  if (entry?.of_sensor) return `${sensorList(signals)}: ${signals.length > 1 ? "each " : ""}${wording}.`;
  return signals.length ? `${sensorList(signals)}: ${wording}` : wording;
}

/** Return sentences for some flags. Sensors with the same fault share one. */
export function explain(flags) {
  const signalsByCause = new Map();
  for (const [cause, signal] of flags.map((flag) => flag.split(":"))) {
    if (ORIGINS.includes(cause)) continue;
    if (!signalsByCause.has(cause)) signalsByCause.set(cause, []);
    if (signal) signalsByCause.get(cause).push(signal);
  }
  return [...signalsByCause].map(([cause, signals]) => sentence(cause, signals));
}

// A fusion that starts on a moving hand takes a moment to find the vertical. No score rests on that.
export const bearing = (flags) => flags.filter((flag) => !flag.startsWith("no_vertical:"));
export const beyondReasons = (flags) => bearing(flags).filter((flag) => !FLAGS.get(flag)?.in_reasons);
const STREAM_FAULTS = [
  "gap",
  "operator_failed",
  "rate_in_doubt",
  "rate_mismatch",
  "too_much_lost",
  "uneven_sampling",
];
export const isFault = (flag) => flag.includes(":") || STREAM_FAULTS.includes(flag);

function putsInDoubt(flag) {
  const entry = entryOf(flag);
  if (!entry?.in_doubt) return false;
  return !entry.of_sensor || catalogue.motion_sensors.includes(flag.split(".").pop());
}

/** Whether an assessment's figures should not be read without its reasons: as in a report, and at a clinic. */
export const inDoubt = (flags) => flags.some(putsInDoubt);

/** Badges for data that came from no live hand. */
export const origin = (flags) =>
  ORIGINS.filter((flag) => flags.includes(flag)).map((flag) => badge(capital(FLAGS.get(flag).label), "note"));

export function remarks(sentences) {
  return (
    sentences.length > 0 &&
    h(
      "ul",
      { class: "soft small" },
      sentences.map((text) => h("li", {}, text)),
    )
  );
}

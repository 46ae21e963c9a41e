// What each flag means, in words.

import { badge, h } from "./dom.js";
import { capital, siteName, spaced } from "./words.js";

const SENSORS = {
  acc: "accelerometer",
  gyr: "gyroscope",
  mag: "magnetometer",
  emg: "muscle sensor",
  q: "orientation",
};
const LABELS = { simulated: "Simulated", replayed: "Replayed" };

/** Flags of the form `<cause>:<signal>`. Each phrase follows the sensors' names. */
const OF_SENSORS = {
  clipping: "at the end of the range, so sizes may be too low",
  frozen: "not changing",
  implausible: "reading what no hand can do",
  missing: "sending nothing",
  no_gravity: "not sensing gravity",
  no_vertical: "not level yet",
  zero: "reading zero",
};

const shared = await (await fetch(new URL("flags.json", import.meta.url))).json();
const MEANINGS = { ...shared.grave, ...shared.others };

/** An assessment's own reasons already say these. */
const IN_REASONS = new Set(
  `amplitude_understated arm_moved arm_moving beyond_curve faint forearm_vertical heading_drift incomplete
  lever_arm_assumed magnetic_disturbance may_be_tremor no_finger_sensor no_gyroscope no_motion_sensor no_movement
  no_neutral no_usable_sensor no_wrist_pair not_worn partly_tracked scoring_failed side_assumed too_few_cycles
  too_little_movement too_short`.split(/\s+/),
);

function sensorName(signal) {
  const [site, kind = ""] = signal.split(".");
  return `${siteName(site)} ${SENSORS[kind] ?? spaced(kind)}`;
}

/** Return sentences for some flags. Sensors with the same fault share one. */
export function explain(flags) {
  const causes = new Map();
  for (const [cause, signal] of flags.map((flag) => flag.split(":"))) {
    if (!(cause in LABELS)) causes.set(cause, [...(causes.get(cause) ?? []), ...(signal ? [signal] : [])]);
  }
  return [...causes].map(([cause, signals]) =>
    signals.length
      ? `${capital(signals.map(sensorName).join(", "))}: ${OF_SENSORS[cause] ?? spaced(cause)}.`
      : (MEANINGS[cause] ?? `${capital(spaced(cause))}.`),
  );
}

// A fusion that starts on a moving hand takes a moment to find the vertical. No score rests on that.
export const bearing = (flags) => flags.filter((flag) => !flag.startsWith("no_vertical:"));
export const beyondReasons = (flags) => bearing(flags).filter((flag) => !IN_REASONS.has(flag));
export const isFault = (flag) =>
  flag.includes(":") || ["gap", "operator_failed", "rate_mismatch"].includes(flag);

const MOTION_FAULT = /^(clipping|missing|zero|frozen|implausible):.*\.(acc|gyr)$/;
/** Whether an assessment's figures should not be read without its reasons: as in a report, and at a clinic. */
export const inDoubt = (flags) => flags.some((flag) => flag in shared.grave || MOTION_FAULT.test(flag));

/** Badges for data that came from no live hand. */
export const origin = (flags) =>
  Object.keys(LABELS)
    .filter((flag) => flags.includes(flag))
    .map((flag) => badge(LABELS[flag], "note"));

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

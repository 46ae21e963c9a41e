// The figures of each task's assessment, in the order they are shown.

import { h } from "./dom.js";
import { capital, rounded, size, unmeasured } from "./words.js";

export const MOVEMENTS = ["flexion", "extension", "radial", "ulnar", "pronation", "supination"];

const fixed = (decimals) => (value) =>
  rounded(value, decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
const feature = (key, label, unit = "", format = fixed(0), scale = 1) => ({
  key,
  label,
  unit,
  format,
  read: ({ features }) => (features[key] == null ? features[key] : scale * features[key]),
});

const SCORE = [
  { key: "score", label: "Score", unit: " of 4", format: String, read: (message) => message.score, most: 4 },
  {
    key: "estimate",
    label: "Score, unrounded",
    unit: "",
    format: fixed(1),
    read: (message) => message.estimate,
    most: 4,
  },
];
const TREMOR = [
  ...SCORE,
  // Where no tremor was found, the size is the sensor's noise.
  {
    ...feature("amplitude_cm", "Largest size", " cm", size),
    read: ({ score, features }) => (score === 0 ? null : features.amplitude_cm),
  },
  feature("frequency_hz", "Frequency", " Hz", fixed(1)),
  feature("tremor_share", "Time with tremor", "%", fixed(0), 100),
];
const REPEATED = [
  ...SCORE,
  feature("count", "Movements"),
  feature("rate_hz", "Rate", " Hz", fixed(1)),
  feature("amplitude_deg", "Size", "°"),
  feature("decrement_percent", "Shrinking", "%"),
  feature("slowing_percent", "Slowing", "%"),
  feature("hesitations", "Hesitations"),
  feature("freezes", "Freezes"),
];
const FIGURES = {
  rest_tremor: TREMOR,
  postural_tremor: TREMOR,
  kinetic_tremor: TREMOR,
  finger_tapping: REPEATED,
  hand_movements: REPEATED,
  pronation_supination: REPEATED,
  range_of_motion: [
    ...MOVEMENTS.map((name) => feature(`${name}_deg`, capital(name), "°")),
    feature("rotation_range_deg", "Forearm rotation", "°"),
    feature("rotation_peak_speed_deg_s", "Peak turning speed", "°/s"),
    feature("rotation_mean_speed_deg_s", "Mean turning speed", "°/s"),
    feature("grip_peak_counts", "Peak grip", " counts"),
  ],
  rigidity: [
    feature("phi_deg_s", "Descriptor phi", "°/s", fixed(1)),
    feature("improvement_percent", "Improvement", "%"),
  ],
};

/** Return the figures that any of these assessments of one task has, if only as null. */
export function figuresOf(messages) {
  const joints = new Set(messages.flatMap(({ features }) => Object.keys(features.joints ?? {})));
  const ofJoints = [...joints].map((name) => ({
    ...feature(
      name,
      `${capital(name).replace(/_(\w+)/, (_, joint) => ` ${joint.toUpperCase()}`)} range`,
      "°",
    ),
    read: ({ features }) => features.joints?.[name]?.range_deg ?? null,
  }));
  return [...(FIGURES[messages[0].task] ?? SCORE), ...ofJoints].filter(({ read }) =>
    messages.some((message) => read(message) !== undefined),
  );
}

export const spell = ({ format, unit }, value) => format(value) + unit;

export function valueOf(figure, message) {
  const value = figure.read(message);
  if (value != null) return spell(figure, value);
  return message.flags.includes("no_tremor") ? h("span", { class: "unmeasured" }, "no tremor") : unmeasured();
}

/** An assessment in a few words. */
export function outcome(message) {
  if (message.complete === false) return "Incomplete, so no score";
  if (message.score !== null) return `Score ${message.score} of 4`;
  const percents = MOVEMENTS.map((name) => message.features[`${name}_percent`]).filter(Number.isFinite);
  if (percents.length) {
    return `${rounded(Math.min(...percents))} to ${rounded(Math.max(...percents))}% of the targets`;
  }
  const phi = message.features.phi_deg_s;
  return Number.isFinite(phi) ? `Descriptor phi ${rounded(phi, 1)}°/s` : "No score";
}

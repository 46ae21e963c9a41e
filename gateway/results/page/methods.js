// What a result rests on. Two results can be compared only if it is the same: see results/methods.py.

import { dayOf } from "./words.js";

const RELEASED_TREMOR_METHOD = "tremor-1";
const MOVEMENT_TASKS = ["finger_tapping", "hand_movements", "pronation_supination"];
/** The methods of release 0.1, whose assessments name none. */
const RELEASED_METHODS = new Map([
  ["rest_tremor", RELEASED_TREMOR_METHOD],
  ["postural_tremor", RELEASED_TREMOR_METHOD],
  ["kinetic_tremor", RELEASED_TREMOR_METHOD],
  ...MOVEMENT_TASKS.map((task) => [task, "bradykinesia-1"]),
  ["range_of_motion", "range-of-motion-1"],
  ["rigidity", "rigidity-1"],
]);

/** Return the method of a summary or an assessment. An accelerometer's is another than a gyroscope's. */
export function methodOf(message) {
  if (message.kind === "summary") return String(message.method || RELEASED_TREMOR_METHOD);
  const name = String(message.method || RELEASED_METHODS.get(message.task) || "not stated");
  if (!MOVEMENT_TASKS.includes(message.task)) return name;
  if (message.flags.includes("no_finger_sensor")) return `${name}, no sensor on the finger`;
  if (message.flags.includes("no_gyroscope")) return `${name}, no gyroscope`;
  return name;
}

/** Sort messages by their method, in the order in which the methods first come. */
export function byMethod(messages) {
  const groups = new Map();
  for (const message of messages) {
    const method = methodOf(message);
    if (!groups.has(method)) groups.set(method, []);
    groups.get(method).push(message);
  }
  return groups;
}

/** Return a warning if one limb's messages, oldest first, are of several methods, and else null. */
export function methodWarning(messages) {
  const groups = byMethod(messages);
  if (groups.size < 2) return null;
  const spells = [...groups].map(([method, own]) => {
    const dates = new Set([dayOf(own[0].start), dayOf(own.at(-1).start)]);
    return `${method} (${[...dates].join(" to ")})`;
  });
  return `The method changed, so these figures cannot be compared: ${spells.join("; ")}.`;
}

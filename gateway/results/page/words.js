// Numbers, times and names as people read them.

import { h } from "./dom.js";

export const TASKS = {
  rest_tremor: "Rest tremor",
  postural_tremor: "Postural tremor",
  kinetic_tremor: "Kinetic tremor",
  finger_tapping: "Finger tapping",
  hand_movements: "Hand movements",
  pronation_supination: "Pronation and supination",
  range_of_motion: "Range of motion",
  rigidity: "Wrist rigidity",
};

export const spaced = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const taskTitle = (task) => TASKS[task] ?? capital(spaced(task));
export const siteName = (site) =>
  spaced(site)
    .replace(/^(index|middle|ring|little)\b/, "$1 finger")
    .replace(/(distal|middle|proximal)$/, "($1)");
export const limbName = (side) => (side ? `${capital(side)} hand` : "Side not set");
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const unmeasured = () => h("span", { class: "unmeasured" }, "not measured");

/** A tremor's size, which spans three orders of magnitude. */
export const size = (cm) => (cm < 0.005 ? "< 0.01" : cm.toFixed(cm < 1 ? 2 : 1));

export function span(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const dayOf = (time) => new Date(time).toLocaleDateString([], { day: "numeric", month: "short" });
export const clockOf = (time) => new Date(time).toLocaleTimeString([], { timeStyle: "short" });
export const momentOf = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

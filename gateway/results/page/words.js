// Numbers, times and names as people read them. A test holds these to gateway/results/words.py.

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
  spaced(site).replace(/^((left |right )?(index|middle|ring|little))$/, "$1 finger");
export const limbName = (side) => (side ? `${capital(side)} hand` : "Side not set");
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const unmeasured = () => h("span", { class: "unmeasured" }, "not measured");

/** Round as Python does, where an exact half goes to the even digit. `toFixed` alone would round it up. */
export function rounded(value, decimals = 0) {
  const exact = value.toFixed(100);
  const end = exact.indexOf(".") + 1 + decimals;
  const kept = exact.slice(0, end).replace(/\.$/, "");
  const isHalf = /^50*$/.test(exact.slice(end));
  return isHalf && /[02468]$/.test(kept) ? kept : value.toFixed(decimals);
}

/** A tremor's size in two figures, rounded down where rounding up would cross a step of the score. */
export function size(cm) {
  if (cm === 0) return "0";
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(cm)));
  const nearest = Number(rounded(cm, decimals));
  const justUnder = { 1: "0.99", 3: "2.9", 10: "9.9" }[nearest];
  return justUnder && cm < nearest ? justUnder : String(nearest);
}

const MINUTE_S = 60;
const HOUR_S = 3600;
const DAY_S = 86400;

export function span(seconds) {
  if (seconds < 2 * MINUTE_S) return `${rounded(Math.max(0, seconds))} s`;
  if (seconds < 2 * HOUR_S) return `${rounded(seconds / MINUTE_S)} min`;
  if (seconds < 100 * HOUR_S) return `${rounded(seconds / HOUR_S, 1)} h`;
  if (seconds < 1000 * HOUR_S) return `${rounded(seconds / HOUR_S)} h`;
  return `${rounded(seconds / DAY_S)} days`;
}

export const dayOf = (time) => new Date(time).toLocaleDateString([], { day: "numeric", month: "short" });
export const clockOf = (time) => new Date(time).toLocaleTimeString([], { timeStyle: "short" });
export const momentOf = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

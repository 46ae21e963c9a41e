// What the wearer's screens are made of, and how they word an entry.

import { diary } from "./diary.js";
import { h } from "./dom.js";
import { icon } from "./drawings.js";
import { clockOf, dayOf } from "./words.js";

export const ENTRY_NAMES = {
  dose: "Medicine",
  on: "Moving well",
  off: "Slow, stiff or shaky",
  dyskinesia: "Extra movements",
  note: "Note",
};

export const screen = (...children) => h("div", { class: "screen" }, children);
export const heading = (text) => h("h1", { tabindex: -1 }, text);
export const button = (text, onclick, kind = "") => h("button", { type: "button", class: kind, onclick }, text);

/** The way on or back is always in the last row, where the first screen has nothing that logs or starts. */
export const lastRow = (...buttons) => h("div", { class: "pair last" }, buttons);

export function bigButton(iconName, title, onclick, detail) {
  const words = h("span", {}, h("b", {}, title), detail && h("small", {}, detail));
  return button([icon(iconName), words], onclick, "big");
}

/** A large icon, a heading and a few sentences. */
export function message(iconName, title, ...sentences) {
  const lines = sentences.filter(Boolean).map((sentence) => h("p", {}, sentence));
  return h("div", { class: "message" }, icon(iconName), heading(title), lines);
}

/** Word a time as "08:00", "yesterday 18:00" or "tomorrow 08:00". */
export function timeInWords(at) {
  const day = new Date(at).toDateString();
  const names = [
    [0, ""],
    [-1, "yesterday "],
    [1, "tomorrow "],
  ];
  for (const [offset, name] of names) {
    const other = new Date();
    other.setDate(other.getDate() + offset);
    if (other.toDateString() === day) return name + clockOf(at);
  }
  return `${dayOf(at)} ${clockOf(at)}`;
}

/** Say where an entry is. It is called saved only once the hub has confirmed it. */
export function whereKept(entry) {
  if (entry.refusal) return "Not saved";
  if (entry.id) return "Saved";
  if (!entry.delayed) return "Saving…";
  if (diary.durable) return "Kept on this phone";
  return "Not saved yet. Keep this page open";
}

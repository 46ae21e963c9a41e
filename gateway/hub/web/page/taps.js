// A shaking finger taps two or three times, and not quite on one spot. Only the first tap may count.
//
// After each tap, a clear sheet covers the whole page until the finger has been away for a moment. So no
// control needs a guard of its own, and neither does whatever takes its place on the next screen.

import { h } from "./dom.js";

/** Tremor repeats a tap within 350 ms (3 Hz). A deliberate double tap takes up to 500 ms. */
const QUIET_MS = 800;
/** Taps on the sheet keep it up, but not for ever: an impatient user must not be shut out. */
const LONGEST_MS = 3000;
const CONTROLS = "a, button, summary, .option";

const sheet = h("div", { class: "tap-sheet", hidden: true });
let raisedAt = 0;
let timer = null;

/** Ignore taps for a moment. Call it too when a control changes by itself under an approaching finger. */
export function holdTaps() {
  if (sheet.hidden) raisedAt = performance.now();
  sheet.hidden = false;
  const leftMs = Math.min(QUIET_MS, raisedAt + LONGEST_MS - performance.now());
  clearTimeout(timer);
  timer = setTimeout(() => (sheet.hidden = true), leftMs);
}

export function guardTaps() {
  document.body.append(sheet);
  sheet.addEventListener("pointerdown", holdTaps);
  // The focus stays where the first tap put it, and a double click selects no text.
  sheet.addEventListener("mousedown", (event) => event.preventDefault());
  addEventListener("click", (event) => event.target.closest(CONTROLS) && holdTaps(), { capture: true });
  addEventListener("keydown", dropRepeatedKey, { capture: true });
}

/** The sheet does not stop a keyboard. */
function dropRepeatedKey(event) {
  const presses = ["Enter", " "].includes(event.key) && event.target.closest(CONTROLS);
  if (presses && (event.repeat || !sheet.hidden)) event.preventDefault();
}

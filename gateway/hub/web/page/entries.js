// The wearer's screens for how they feel, for an earlier time, and for what they have logged.
//
// Each takes `go`, which shows another screen, or with no argument the first. Each returns {element, update}.

import { MINUTE_MS, diary } from "./diary.js";
import { banner, field, h, show } from "./dom.js";
import { icon } from "./drawings.js";
import {
  ENTRY_NAMES,
  bigButton,
  button,
  heading,
  lastRow,
  message,
  screen,
  timeInWords,
  whereKept,
} from "./parts.js";
import { capital, joined } from "./words.js";

const LONGEST_NOTE = 2000;
const EARLIER_MINUTES = [
  [15, "15 minutes ago"],
  [30, "30 minutes ago"],
  [60, "1 hour ago"],
  [120, "2 hours ago"],
  [180, "3 hours ago"],
];

export function feelScreen(go) {
  const log = (state) => () => go(notedScreen(go, diary.add(state)));
  const element = screen(
    heading("How do you feel?"),
    bigButton("face", ENTRY_NAMES.on, log("on"), "“On”: the medicine is working"),
    bigButton("flat", ENTRY_NAMES.off, log("off"), "“Off”: it has worn off, or not begun to work"),
    bigButton("waves", ENTRY_NAMES.dyskinesia, log("dyskinesia"), "Dyskinesia: twisting or swaying"),
    lastRow(
      button("Back", () => go()),
      button("Write a note", () => go(noteScreen(go))),
    ),
  );
  return { element };
}

function noteScreen(go) {
  const text = h("textarea", { rows: 6, maxlength: LONGEST_NOTE });
  const problem = h("div", { role: "alert" });

  function save() {
    if (text.value.trim()) go(notedScreen(go, diary.add("note", { text: text.value })));
    else show(problem, banner("Write something first, or go back.", "warn"));
  }

  const element = screen(
    heading("Write a note"),
    field("What would you like your clinic to know?", text),
    h("p", { class: "soft" }, "It may not be read soon. If you need help, phone your doctor."),
    problem,
    lastRow(
      button("Back", () => go()),
      button("Save", save, "primary"),
    ),
  );
  return { element };
}

function notedScreen(go, entry) {
  const kept = h("span", { role: "status" });

  function undo() {
    diary.undo(entry);
    go(undoneScreen(go, entry));
  }

  const told = message("clock", ENTRY_NAMES[entry.event], capital(timeInWords(entry.at)), kept);

  function update() {
    show(kept, whereKept(entry));
    if (entry.id) told.querySelector(".icon").replaceWith(icon("tick"));
  }

  const element = screen(
    told,
    h(
      "div",
      { class: "pair" },
      button("Undo", undo),
      button("Change time", () => go(whenScreen(go, entry.event, entry))),
    ),
    lastRow(button("Done", () => go(), "primary")),
  );
  return { element, update };
}

export function undoneScreen(go, entry) {
  const what = `${ENTRY_NAMES[entry.event]}, ${timeInWords(entry.at)}`;
  return {
    element: screen(message("tick", "Taken back", what), lastRow(button("Done", () => go(), "primary"))),
  };
}

/** Log an event at an earlier time. With `entry`, that one moves to the new time. */
export function whenScreen(go, event, entry) {
  function log(at) {
    if (entry) go(notedScreen(go, diary.move(entry, at)));
    else go(notedScreen(go, diary.add(event, { at })));
  }

  let question = "When was that?";
  if (event === "dose") question = "When did you take it?";
  const choices = EARLIER_MINUTES.map(([minutes, words]) =>
    button(words, () => log(Date.now() - minutes * MINUTE_MS)),
  );
  const other = button("Another time", () => go(clockScreen(go, question, log)));
  const element = screen(
    heading(question),
    h("div", { class: "choices" }, choices, other),
    lastRow(button("Back", () => go())),
  );
  return { element };
}

function clockScreen(go, question, log) {
  const clock = h("input", { type: "time" });
  const meaning = h("p", { class: "large", role: "status" });

  /** The latest moment at which the clock showed this time. */
  function chosen() {
    const [hours, minutes] = clock.value.split(":").map(Number);
    const moment = new Date();
    moment.setHours(hours, minutes, 0, 0);
    if (moment > Date.now()) moment.setDate(moment.getDate() - 1);
    return moment.getTime();
  }

  function save() {
    if (clock.value) log(chosen());
    else show(meaning, "Choose a time first.");
  }

  clock.addEventListener("input", () => show(meaning, clock.value && `That is ${timeInWords(chosen())}.`));
  const element = screen(
    heading(question),
    field("A time in the last 24 hours", clock),
    meaning,
    lastRow(
      button("Back", () => go()),
      button("Save", save, "primary"),
    ),
  );
  return { element };
}

export function diaryScreen(go) {
  const list = h("ul", { class: "entries", tabindex: 0, "aria-label": "The last two days" });

  function row(entry) {
    const name = ENTRY_NAMES[entry.event];
    const when = timeInWords(entry.at);
    const remove = button("Remove", () => go(removeScreen(go, entry)));
    remove.ariaLabel = `Remove ${name}, ${when}`;
    const about = joined(capital(when), !entry.id && whereKept(entry), entry.text);
    return h("li", { "data-key": entry.key }, h("div", {}, h("b", {}, name), h("p", {}, about)), remove);
  }

  function update() {
    const rows = diary.entries.map(row);
    show(list, rows, !rows.length && h("li", {}, "Nothing has been noted in the last two days."));
  }

  return { element: screen(heading("My diary"), list, lastRow(button("Back", () => go()))), update };
}

function removeScreen(go, entry) {
  function remove() {
    diary.undo(entry);
    go(undoneScreen(go, entry));
  }

  const element = screen(
    message("notice", "Remove this?", `${ENTRY_NAMES[entry.event]}, ${timeInWords(entry.at)}`),
    h("div", { class: "pair" }, button("Yes, remove it", remove)),
    lastRow(button("No, keep it", () => go(diaryScreen(go)), "primary")),
  );
  return { element };
}

/** The hub will not have an entry, as when it has passed to another wearer. That is never passed over. */
export function refusedScreen(go, entry) {
  function dismiss() {
    diary.dismiss(entry);
    go();
  }

  let title = "This could not be saved";
  if (entry.undone && entry.id) title = "This could not be taken back";
  const what = joined(`${ENTRY_NAMES[entry.event]}, ${timeInWords(entry.at)}`, entry.text);
  const element = screen(
    message("notice", title, what, "Please write it down, and tell the person who set up the hub."),
    h("details", {}, h("summary", {}, "What the hub said"), h("p", { class: "soft small" }, entry.refusal)),
    lastRow(button("I have written it down", dismiss, "primary")),
  );
  return { element };
}

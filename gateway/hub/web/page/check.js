// The wearer's check: one task at a time while it runs, then one short screen. Neither shows a score.

import { post } from "./api.js";
import { allowSleep } from "./awake.js";
import { canSpeak, cueOf, isSpeaking, say, setSpeaking, toneFor } from "./cues.js";
import { banner, h, show } from "./dom.js";
import { drawingOf, icon } from "./drawings.js";
import { feed } from "./feed.js";
import { button, heading, lastRow, message, screen } from "./parts.js";
import { TASKS, joined, limbName } from "./words.js";

/** These stand in for a task's clinical name. A title that a protocol gives is shown as it is. */
const PLAIN_TITLES = {
  rest_tremor: "Rest your hand",
  postural_tremor: "Hold your arm out",
  kinetic_tremor: "Touch your nose",
  finger_tapping: "Tap finger and thumb",
  hand_movements: "Open and close",
  pronation_supination: "Turn your hand over",
  range_of_motion: "Move your wrist",
  rigidity: "Let your wrist go loose",
};
const HAND_OUTCOMES = {
  measured: "done",
  unclear: "done, but the reading was not clear",
  partly: "partly done",
  left_out: "not measured",
};
/** In characters. More would push the buttons off a small phone at the usual size of type. */
const LONG_INSTRUCTION = 120;
const NO_HUB = "The hub cannot be reached just now.";

function titleOf(step) {
  if (step.title === TASKS[step.task]) return PLAIN_TITLES[step.task];
  return step.title;
}

function handName(side) {
  if (side) return limbName(side);
  return "Your gloved hand";
}

/** Send an operation, and show a failure in `problem`. Tell whether it worked. */
async function send(check, operation, problem) {
  show(problem);
  try {
    await post(`api/checks/${check.id}/${operation}`);
    return true;
  } catch {
    show(problem, banner("That did not work. Please try again.", "warn"));
    return false;
  }
}

/** `current` returns the check as the feed last gave it. */
export function runningScreen(go, current) {
  const hand = h("b");
  const place = h("span", { class: "soft" });
  const title = heading("");
  const picture = h("div", { class: "picture" });
  const instruction = h("p", { class: "instruction" });
  const cue = h("b");
  const seconds = h("b");
  const bar = h("span");
  const timer = h("div", { role: "timer" }, cue, seconds, h("div", { class: "bar" }, bar));
  const announced = h("p", { class: "unseen", "aria-live": "assertive" });
  const problem = h("div", { role: "alert" });
  const ready = button("I am ready", () => send(current(), "begin", problem), "primary");
  const stop = button("Stop", stopCheck);
  const speech = button([icon("speaker"), "Speak"], toggleSpeech, "toggle");
  speech.ariaPressed = isSpeaking();
  let shownPhase = null;
  let wasLost = false;

  /** With the hub away there is nothing to stop, but the wearer must still be able to reach their medicine. */
  function stopCheck() {
    if (feed.lost) {
      allowSleep();
      go();
    } else {
      send(current(), "cancel", problem);
    }
  }

  function toggleSpeech() {
    setSpeaking(!isSpeaking());
    speech.ariaPressed = isSpeaking();
    say(announced.textContent);
  }

  function enterPhase(exam, step) {
    show(hand, handName(exam.side));
    show(place, `Task ${exam.step} of ${exam.steps.length}`);
    show(title, titleOf(step));
    show(picture, drawingOf(step.task, exam.side));
    show(instruction, step.instruction);
    instruction.classList.toggle("long", step.instruction.length > LONG_INSTRUCTION);
    show(cue, cueOf(exam));
    timer.className = `timer ${exam.phase}`;
    // It keeps its place, so that "Stop" never moves under a finger.
    ready.classList.toggle("absent", exam.phase !== "ready");
    let words = cueOf(exam);
    if (exam.phase === "ready") words = `${handName(exam.side)}. ${step.instruction}`;
    show(announced, words);
    say(words);
    toneFor(exam.phase);
  }

  function update() {
    const { exam } = current();
    if (feed.lost !== wasLost) show(problem, feed.lost && banner(NO_HUB, "warn"));
    wasLost = feed.lost;
    // Between two hands, the last picture stays.
    if (!exam || exam.phase === "done") return;
    const step = exam.steps[exam.step - 1];
    const phase = joined(exam.id, exam.step, exam.phase);
    if (phase !== shownPhase) enterPhase(exam, step);
    shownPhase = phase;
    let whole = step.seconds;
    if (exam.phase === "ready") whole = step.ready_s;
    bar.style.width = `${(100 * exam.left_s) / (whole || 1)}%`;
    show(seconds, exam.phase !== "scoring" && !feed.lost && Math.ceil(exam.left_s));
  }

  const element = screen(
    h("div", { class: "row apart" }, h("p", { class: "place" }, hand, place), canSpeak && speech),
    [title, picture, instruction, problem, timer, announced],
    lastRow(stop, ready),
  );
  return { element, update };
}

export function finishedScreen(go, check) {
  const done = lastRow(button("Done", () => go(), "primary"));
  if (check.forgotten) {
    const sentences = ["The tasks that you finished are saved.", "You can do it again whenever you like."];
    return { element: screen(message("clock", "The check was interrupted", ...sentences), done) };
  }
  if (check.hands.every((hand) => hand.outcome === "left_out")) {
    const sentences = ["Nothing was saved.", "You can do it again whenever you like."];
    return { element: screen(message("clock", "The check has stopped", ...sentences), done) };
  }
  let title = "Thank you. Your check is saved";
  if (check.hands.some((hand) => ["partly", "left_out"].includes(hand.outcome))) {
    title = "Thank you. What you did is saved";
  }
  const hands = check.hands.map((hand) => `${handName(hand.side)}: ${HAND_OUTCOMES[hand.outcome]}`);
  const discard = button("Discard this check", () => go(discardScreen(go, check)));
  say(title);
  return { element: screen(message("tick", title, ...hands), h("div", { class: "pair" }, discard), done) };
}

function discardScreen(go, check) {
  const problem = h("div", { role: "alert" });

  async function discard() {
    if (!(await send(check, "discard", problem))) return;
    const told = message("tick", "The check is discarded", "It will not be used.");
    go({ element: screen(told, lastRow(button("Done", () => go(), "primary"))) });
  }

  // "No" takes the place of the button that led here, so one tap too many keeps the check.
  const keep = button("No, keep it", () => go(finishedScreen(go, check)), "primary");
  const element = screen(
    message("notice", "Discard this check?", "Do this if you were disturbed, or the glove slipped."),
    problem,
    h("div", { class: "pair" }, keep),
    lastRow(button("Yes, discard it", discard)),
  );
  return { element };
}

// Assess: the form, then the exam as it runs, then its results.

import { discardControl } from "./discard.js";
import { banner, h } from "./dom.js";
import { ExamPanel } from "./exam.js";
import { feed } from "./feed.js";
import { nothing } from "./now.js";
import { resultCard } from "./result.js";
import { Setup } from "./setup.js";
import { holdTaps } from "./taps.js";
import { capital } from "./words.js";

// These outlive the view, so that a look at another one loses neither the form nor the results.
let setup = null;
let followed = null;

export function assessView(leaving) {
  const element = h("div", { class: "stack" });
  let panel = null;
  let shown = null;
  setup ??= new Setup();
  setup.onStart = (exam) => {
    if (feed.exams.get(exam.device)?.id !== exam.id) feed.exams.set(exam.device, exam);
    followed = exam;
    update();
  };

  function put(name, make) {
    if (shown === name) return;
    panel?.close();
    panel = null;
    element.replaceChildren(make());
    if (panel && element.isConnected)
      panel.element.scrollIntoView(); // on a phone it needs the whole screen
    else if (shown !== null) scrollTo(0, 0);
    if (shown !== null) element.querySelector("h1")?.focus({ preventScroll: true });
    if (shown !== null) holdTaps();
    shown = name;
  }

  function leave() {
    followed = null;
    setup.clearNotes();
    update();
  }

  function update() {
    followed = latest(followed);
    if (followed?.phase === "done") return put(`results ${followed.id}`, () => results(followed, leave));
    if (!feed.state?.devices.length) return put(`nothing ${feed.lost} ${!feed.state}`, nothing);
    if (!followed) {
      setup.update(feed.state);
      return put("setup", () => setup.element);
    }
    put(`exam ${followed.id}`, () => {
      panel = new ExamPanel();
      return panel.element;
    });
    panel.update(followed);
  }

  feed.on("state", update, leaving);
  feed.on("exam", update, leaving);
  leaving.addEventListener("abort", () => panel?.close());
  update();
  return element;
}

/** Keep to the exam that is on the screen. With none, take up one that was started elsewhere. */
function latest(exam) {
  if (!exam) return feed.running()[0] ?? null;
  const now = feed.exams.get(exam.device);
  if (now?.id === exam.id) return now;
  if (now && now.phase !== "done") return now;
  if (exam.phase === "done" || !feed.state) return exam;
  return {
    ...exam,
    phase: "done",
    outcome: "interrupted",
    problem: "The hub has lost track of this exam. What it kept is in History.",
  };
}

function results(exam, leave) {
  const isKept = exam.results.length > 0 && !exam.practice;
  const card = (message) => {
    const { title } = exam.steps[(message.step ?? 1) - 1];
    const compare = h("a", { class: "button", href: `#history/${message.evaluation}` }, "Compare with earlier");
    return resultCard(message, title, isKept && compare);
  };
  let title = "Results";
  if (!exam.results.length) title = "Nothing was recorded";
  let problem = exam.problem;
  if (problem && exam.outcome === "interrupted") problem = `The exam was interrupted. ${problem}`;
  const done = h("div", { class: "actions" }, h("button", { class: "primary", onclick: leave }, "Done"));
  const evaluations = new Set(exam.results.map((message) => message.evaluation));
  const element = h(
    "div",
    { class: "stack" },
    h("h1", { tabindex: -1 }, title),
    problem && banner(problem, "bad"),
    exam.warning && banner(`${capital(exam.warning)}.`, "warn"),
    exam.outcome === "cancelled" && banner("The exam was cancelled.", "warn"),
    exam.results.length > 0 && exam.practice && banner("This was practice. Nothing was saved.", "warn"),
    isKept && !problem && banner("Saved in History.", "good"),
    h("div", { class: "columns" }, exam.results.map(card)),
    done,
    isKept && discardControl("Discard this exam", evaluations, showDiscarded),
  );

  function showDiscarded() {
    exam.discarded = true;
    element.replaceChildren(h("h1", { tabindex: -1 }, "The exam is discarded"), done);
  }

  if (exam.discarded) showDiscarded();
  return element;
}

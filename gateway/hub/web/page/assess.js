// Assess: the form, then the exam as it runs, then its results.

import { banner, h, show } from "./dom.js";
import { ExamPanel } from "./exam.js";
import { feed } from "./feed.js";
import { nothing } from "./now.js";
import { resultCard } from "./result.js";
import { Setup } from "./setup.js";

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
      setup.update(feed.state.devices);
      return put("setup", () => setup.element);
    }
    put(`exam ${followed.id}`, () => (panel = new ExamPanel()).element);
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
  const now = exam && feed.exams.get(exam.device);
  if (!exam || (now && now.id !== exam.id && now.phase !== "done")) return now ?? feed.running()[0] ?? null;
  if (now?.id === exam.id) return now;
  if (exam.phase === "done" || !feed.state) return exam;
  return {
    ...exam,
    phase: "done",
    outcome: "interrupted",
    problem: "The hub has lost track of this exam. What it kept is in History.",
  };
}

function results(exam, leave) {
  const cards = h("div", { class: "columns" });
  const title = (message) => exam.steps[(message.step ?? 1) - 1].title;
  const compare = (message) =>
    !exam.practice &&
    h("a", { class: "button", href: `#history/${message.evaluation}` }, "Compare with earlier");
  show(
    cards,
    exam.results.map((message) => resultCard(message, title(message), compare(message))),
  );
  return h(
    "div",
    { class: "stack" },
    h("h1", { tabindex: -1 }, exam.results.length ? "Results" : "Nothing was recorded"),
    exam.problem &&
      banner(`${exam.outcome === "interrupted" ? "The exam was interrupted. " : ""}${exam.problem}`, "bad"),
    exam.outcome === "cancelled" && banner("The exam was cancelled.", "warn"),
    exam.results.length > 0 &&
      (exam.practice
        ? banner("This was practice. Nothing was saved.", "warn")
        : !exam.problem && banner("Saved in History.", "good")),
    cards,
    h("div", { class: "actions" }, h("button", { class: "primary", onclick: leave }, "Done")),
  );
}

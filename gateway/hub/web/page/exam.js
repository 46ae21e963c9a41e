// A running exam: what to do, for how much longer, and the way out.

import { post } from "./api.js";
import { allowSleep, keepAwake } from "./awake.js";
import { cueOf, say, toneFor } from "./cues.js";
import { Dials } from "./dials.js";
import { badge, banner, h, show, svg } from "./dom.js";
import { drawingOf } from "./drawings.js";
import { holdTaps } from "./taps.js";
import { capital, joined, limbName } from "./words.js";

/** A task cannot be finished sooner than this. Less gives no score, so such a tap was meant for "Begin now". */
const SHORTEST_TASK_S = 4;

export class ExamPanel {
  #exam = null;
  #finishing = false;
  #place = h("div", { class: "row soft", style: "justify-content: center" });
  #steps = h("div", { class: "steps", "aria-hidden": "true" });
  #title = h("h1", { tabindex: -1 });
  #instruction = h("p", { class: "instruction" });
  #picture = h("div", { class: "picture" });
  #ring = svg("circle", { cx: 50, cy: 50, r: 46, pathLength: 1 });
  #number = h("div", { role: "timer" });
  #countdown = h(
    "div",
    {},
    svg(
      "svg",
      { viewBox: "0 0 100 100", "aria-hidden": "true" },
      svg("circle", { cx: 50, cy: 50, r: 46 }),
      this.#ring,
    ),
    this.#number,
  );
  #dials = new Dials();
  #announced = h("p", { class: "unseen", "aria-live": "assertive" });
  #problem = h("div", { role: "alert" });
  #begin = h("button", { class: "primary", onclick: () => this.#send("begin") }, "Begin now");
  #finish = h("button", { class: "primary", onclick: () => this.#finishTask() }, "Finish now");
  #cancel = h("button", { onclick: () => this.#send("cancel") }, "Cancel");
  element = h(
    "section",
    { class: "card stack exam" },
    [this.#place, this.#steps, this.#title, this.#instruction],
    h("div", { class: "beside" }, this.#picture, this.#countdown),
    [this.#dials.element, this.#announced, this.#problem],
    h("div", { class: "actions" }, this.#begin, this.#finish, this.#cancel),
  );

  constructor() {
    keepAwake();
  }

  close() {
    allowSleep();
  }

  update(exam) {
    const step = exam.steps[exam.step - 1];
    if (exam.phase !== this.#exam?.phase || exam.step !== this.#exam.step) this.#enterPhase(exam, step);
    this.#exam = exam;
    let whole = step.seconds;
    if (exam.phase === "ready") whole = step.ready_s;
    this.#ring.setAttribute("stroke-dasharray", `${exam.left_s / (whole || 1)} 1`);
    show(
      this.#number,
      h("span", {}, cueOf(exam)),
      exam.phase !== "scoring" && h("b", {}, Math.ceil(exam.left_s)),
    );
    const isTooSoon = step.seconds - exam.left_s < SHORTEST_TASK_S;
    this.#finish.disabled = exam.phase !== "recording" || isTooSoon || this.#finishing;
    this.#dials.update(exam.dial);
  }

  #enterPhase(exam, step) {
    const several = exam.steps.length > 1;
    holdTaps();
    if (this.#exam) toneFor(exam.phase);
    let limb = exam.device;
    if (exam.side) limb = limbName(exam.side);
    show(
      this.#place,
      joined(limb, several && `Task ${exam.step} of ${exam.steps.length}`),
      exam.practice && badge("Practice", "warn"),
    );
    show(
      this.#steps,
      several && exam.steps.map((_, index) => h("span", { class: index < exam.step && "on" })),
    );
    show(this.#title, step.title);
    show(this.#instruction, step.instruction);
    show(this.#picture, drawingOf(step.task, exam.side));
    show(this.#problem, exam.warning && banner(`${capital(exam.warning)}.`, "warn small"));
    let words = cueOf(exam);
    if (exam.phase === "ready") words = `Get ready. ${step.instruction}`;
    show(this.#announced, words);
    say(words);
    this.#finishing = false;
    this.#begin.hidden = exam.phase !== "ready";
    this.#finish.hidden = exam.phase === "ready";
    this.#countdown.className = `countdown ${exam.phase}`;
  }

  /** A second `next` would skip the wait before the following task, so one is sent at most. */
  async #finishTask() {
    this.#finishing = true;
    this.#finish.disabled = true;
    if (!(await this.#send("next"))) this.#finishing = false;
  }

  /** Tell whether the hub took the operation. */
  async #send(operation) {
    show(this.#problem);
    try {
      await post(`api/devices/${this.#exam.device}/exam/${operation}`);
      return true;
    } catch (error) {
      show(this.#problem, banner(capital(error.message), "bad"));
      return false;
    }
  }
}

// A running exam: what to do, for how much longer, and the way out.

import { post } from "./api.js";
import { stayAwake, tone } from "./cues.js";
import { Dials } from "./dials.js";
import { badge, banner, h, show, svg } from "./dom.js";
import { capital, joined, limbName } from "./words.js";

const PHASES = { ready: "Get ready", recording: "Go", scoring: "Relax" };
const TONES_HZ = { recording: 880, scoring: 440 };
/** A press this soon after the buttons have changed was meant for the one that was there before. */
const SETTLE_MS = 700;

export class ExamPanel {
  #exam = null;
  #changedAt = 0;
  #place = h("div", { class: "row soft", style: "justify-content: center" });
  #steps = h("div", { class: "steps", "aria-hidden": "true" });
  #title = h("h1", { tabindex: -1 });
  #instruction = h("p", { class: "instruction" });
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
  #spoken = h("p", { class: "unseen", "aria-live": "assertive" });
  #problem = h("div", { role: "alert" });
  #next = h("button", { class: "primary", onclick: () => this.#send("next") });
  #cancel = h("button", { onclick: () => this.#send("cancel") }, "Cancel");
  element = h(
    "section",
    { class: "card stack exam" },
    [
      this.#place,
      this.#steps,
      this.#title,
      this.#instruction,
      this.#countdown,
      this.#dials.element,
      this.#spoken,
      this.#problem,
    ],
    h("div", { class: "actions" }, this.#next, this.#cancel),
  );
  close = stayAwake();

  update(exam) {
    const step = exam.steps[exam.step - 1];
    if (exam.phase !== this.#exam?.phase || exam.step !== this.#exam.step) this.#change(exam, step);
    const whole = exam.phase === "ready" ? step.ready_s : step.seconds;
    this.#exam = exam;
    this.#ring.setAttribute("stroke-dasharray", `${whole ? exam.left_s / whole : 0} 1`);
    show(
      this.#number,
      h("span", {}, PHASES[exam.phase]),
      exam.phase !== "scoring" && h("b", {}, Math.ceil(exam.left_s)),
    );
    this.#dials.update(exam.dial);
  }

  #change(exam, step) {
    const several = exam.steps.length > 1;
    this.#changedAt = performance.now();
    if (this.#exam && exam.phase in TONES_HZ) tone(TONES_HZ[exam.phase]);
    show(
      this.#place,
      joined(
        exam.side ? limbName(exam.side) : exam.device,
        several && `Task ${exam.step} of ${exam.steps.length}`,
      ),
      exam.practice && badge("Practice", "warn"),
    );
    show(
      this.#steps,
      several && exam.steps.map((_, index) => h("span", { class: index < exam.step && "on" })),
    );
    show(this.#title, step.title);
    show(this.#instruction, step.instruction);
    show(
      this.#spoken,
      exam.phase === "ready" ? `Get ready. ${step.title}. ${step.instruction}` : PHASES[exam.phase],
    );
    show(this.#next, exam.phase === "ready" ? "Begin now" : "Finish now");
    this.#countdown.className = `countdown ${exam.phase}`;
  }

  #send(operation) {
    if (performance.now() - this.#changedAt < SETTLE_MS) return;
    this.#changedAt = performance.now();
    show(this.#problem);
    post(`api/devices/${this.#exam.device}/exam/${operation}`).catch((error) =>
      show(this.#problem, banner(capital(error.message), "bad")),
    );
  }
}

// History: tremor, doses and states over a range of dates, the way to the report, and the evaluations.

import { get, latestOnly } from "./api.js";
import { comparisonView } from "./comparison.js";
import { discardControl } from "./discard.js";
import { banner, empty, field, h, select } from "./dom.js";
import { evaluationsCard } from "./evaluations.js";
import { tremorCard } from "./tremor.js";

/** The patient whose history is shown, or "" for everybody. It is null until the user chooses. */
let chosenPatient = null;

export function historyView(leaving, evaluation) {
  if (evaluation) return evaluationView(leaving, evaluation);
  const body = h("div", { class: "stack" }, h("p", { class: "soft" }, "Loading…"));

  function draw(index) {
    if (!index.span) {
      const advice = "Tremor appears here once a glove has been worn, and evaluations once an exam is done.";
      body.replaceChildren(empty("Nothing has been recorded yet", advice));
      return;
    }
    let patient = chosenPatient ?? index.wearer;
    if (!index.patients.includes(patient)) patient = "";
    const evaluations = h("div");
    const showEvaluations = (dates) =>
      evaluations.replaceChildren(evaluationsCard({ patients: [] }, { patient, ...dates }));
    const choose = (chosen) => {
      chosenPatient = chosen;
      draw(index);
    };
    const choices = [["", "Everybody"], ...index.patients.map((id) => [id, id])];
    const chooser = index.patients.length > 0 && field("Patient", select(choices, patient, choose));
    showEvaluations({});
    body.replaceChildren(
      tremorCard(index, { patient, events: true, controls: chooser, onDates: showEvaluations }),
      evaluations,
    );
  }

  latestOnly(
    () => get("api/history"),
    draw,
    (error) => body.replaceChildren(banner(error.message, "bad")),
  )();
  return h("div", {}, h("h1", { class: "unseen" }, "History"), body);
}

function evaluationView(leaving, id) {
  const discarding = h("div");
  const showDiscarded = () => discarding.replaceChildren(banner("This evaluation is discarded.", "warn"));
  const element = h("div", { class: "stack" }, comparisonView(leaving, id), discarding);

  function offer([limb]) {
    if (limb.discarded) {
      showDiscarded();
      element.prepend(discarding);
    } else {
      discarding.append(discardControl("Discard this evaluation", [id], showDiscarded));
    }
  }

  // The comparison asks for the same, and shows any error.
  get(`api/history/evaluations/${encodeURIComponent(id)}`).then(offer, () => {});
  return element;
}

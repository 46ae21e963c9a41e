// Discarding evaluations from the technical views. It asks first.

import { post } from "./api.js";
import { banner, h, show } from "./dom.js";
import { capital } from "./words.js";

const QUESTION = "Discard it? It will be left out of lists, comparisons and reports, here and at the clinic.";

/** Return a button that discards these evaluations, and then calls `onDiscarded`. */
export function discardControl(label, evaluations, onDiscarded) {
  const element = h("div", { class: "stack tight" });
  const problem = h("div", { role: "alert" });
  const offer = h("div", { class: "actions" }, h("button", { onclick: ask }, label));

  function ask() {
    const goBack = () => element.replaceChildren(offer);
    const keep = h("button", { class: "primary", onclick: goBack }, "No, keep it");
    element.replaceChildren(
      banner(QUESTION, "warn"),
      h("div", { class: "actions" }, keep, h("button", { onclick: discard }, "Yes, discard it")),
      problem,
    );
    keep.focus();
  }

  async function discard() {
    try {
      for (const id of evaluations) await post(`api/history/evaluations/${encodeURIComponent(id)}/discard`);
      onDiscarded();
    } catch (error) {
      show(problem, banner(capital(error.message), "bad"));
    }
  }

  element.append(offer);
  return element;
}

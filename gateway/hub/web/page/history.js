// History: tremor by day and hour, and the evaluations.

import { get, latestOnly } from "./api.js";
import { banner, empty, h } from "./dom.js";
import { evaluationsCard } from "./evaluations.js";
import { tremorCard } from "./tremor.js";

export function historyView() {
  const body = h("div", { class: "stack" }, h("p", { class: "soft" }, "Loading…"));
  const draw = (index) =>
    index.span
      ? body.replaceChildren(tremorCard(index), evaluationsCard(index))
      : body.replaceChildren(
          empty(
            "Nothing has been recorded yet",
            "Tremor appears here once a glove has been worn, and evaluations once an exam is done.",
          ),
        );
  latestOnly(
    () => get("api/history"),
    draw,
    (error) => body.replaceChildren(banner(error.message, "bad")),
  )();
  return h("div", {}, h("h1", { class: "unseen" }, "History"), body);
}

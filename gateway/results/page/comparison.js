// One evaluation, beside the two before it.

import { get, latestOnly } from "./api.js";
import { banner, h, show, table } from "./dom.js";
import { figuresOf, valueOf } from "./figures.js";
import { bearing, explain } from "./flags.js";
import { methodOf, methodWarning } from "./methods.js";
import { resultCard } from "./result.js";
import { capital, clockOf, dayOf, joined, momentOf, span, taskTitle } from "./words.js";

export function comparisonView(leaving, id) {
  const path = `api/history/evaluations/${encodeURIComponent(id)}`;
  const body = h("div", { class: "stack" }, h("p", { class: "soft" }, "Loading…"));

  function draw(limbs) {
    const [{ start, task, patient, device, protocol, step, notes, has_signal: hasSignal }] = limbs;
    const about = joined(
      patient ? `Patient ${patient}` : "No patient id",
      `glove ${device}`,
      protocol && `${protocol}, task ${step}`,
    );
    show(
      body,
      h("div", {}, h("h1", {}, momentOf(start)), h("p", { class: "soft" }, about)),
      notes &&
        h("div", { class: "card stack tight" }, h("h2", {}, "Notes"), h("p", { class: "notes" }, notes)),
      limbs.map((limb) => h("div", { class: "columns" }, resultCard(limb, taskTitle(task)), beside(limb))),
      h(
        "div",
        { class: "actions" },
        h("a", { class: "button", href: "#history" }, "All history"),
        hasSignal && h("a", { class: "button", href: `${path}/raw`, download: true }, "Download raw signal"),
      ),
    );
  }

  latestOnly(
    () => get(path),
    draw,
    (error) => show(body, banner(`${capital(error.message)}.`, "bad")),
  )();
  return body;
}

function beside(limb) {
  const card = (...children) =>
    h("section", { class: "card stack" }, h("h2", {}, "Beside earlier ones"), children);
  if (!limb.earlier.length)
    return card(h("p", { class: "soft" }, "There is no earlier evaluation of this patient, task and limb."));
  const all = [...limb.earlier].reverse().concat(limb);
  const own = (message) => message === limb && "this";
  const when = (message) => [
    dayOf(message.start),
    h("br"),
    h("span", { class: "small" }, clockOf(message.start)),
  ];
  const head = all.map((message) =>
    h(
      "th",
      { scope: "col", class: own(message) },
      message === limb ? when(message) : h("a", { href: `#history/${message.evaluation}` }, when(message)),
    ),
  );
  const row = (label, cell) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, label),
      all.map((message) => h("td", { class: own(message) }, cell(message))),
    );
  const rows = figuresOf(all).map((figure) => row(figure.label, (message) => valueOf(figure, message)));
  rows.push(row("Length", (message) => span(message.duration_s)));
  const warning = methodWarning(all);
  if (warning) rows.unshift(row("Method", methodOf));
  if (all.some((message) => message.assisted))
    rows.push(row("Assisted", (message) => (message.assisted ? "Yes" : "No")));
  if (new Set(all.map(({ protocol, step }) => joined(protocol, step))).size > 1)
    rows.push(row("Protocol", ({ protocol, step }) => joined(protocol, step) || "None"));
  // An earlier figure may be in doubt for a reason that this evaluation does not share.
  const doubts = limb.earlier
    .map((message) => [message, explain(bearing(message.flags).filter((flag) => !limb.flags.includes(flag)))])
    .filter(([, said]) => said.length);
  return card(
    warning && banner(warning, "warn"),
    table("This evaluation and earlier ones", [h("td"), head], rows),
    doubts.map(([message, said]) =>
      h("p", { class: "soft small" }, `${dayOf(message.start)}: ${said.join(" ")}`),
    ),
  );
}

// One limb's assessment: its score, figures and reasons.

import { badge, h } from "./dom.js";
import { MOVEMENTS, figuresOf, valueOf } from "./figures.js";
import { beyondReasons, explain, origin, remarks } from "./flags.js";
import { capital, joined, limbName, rounded, span, unmeasured } from "./words.js";

export function resultCard(message, title, ...after) {
  const labels = [
    origin(message.flags),
    message.assisted && badge("Assisted"),
    message.complete === false && badge("Incomplete", "bad"),
  ];
  const about = joined(
    limbName(message.side),
    message.item && `after MDS-UPDRS ${message.item}`,
    span(message.duration_s),
  );
  const ranges = message.features.targets_deg;
  // The bars say what a range's sentences would, but for their doubts.
  const reasons = message.reasons.filter((reason) => !(ranges && /^[\w ]+ reached [^;]*$/.test(reason)));
  return h(
    "section",
    { class: "card stack result" },
    h(
      "div",
      { class: "row apart" },
      h("div", {}, h("h2", {}, title), h("p", { class: "soft small" }, about)),
      h("div", { class: "row" }, labels),
    ),
    message.item && message.complete !== false && score(message),
    ranges && targets(message.features),
    reasons.length > 0 &&
      h(
        "ul",
        {},
        reasons.map((reason) => h("li", {}, reason)),
      ),
    message.complete !== false && figures(message),
    remarks(explain(beyondReasons(message.flags))),
    after,
  );
}

function score({ score }) {
  if (score === null) return h("p", {}, h("b", {}, "Score: "), unmeasured());
  const steps = [0, 1, 2, 3, 4].map((step) => h("span", { class: step === score && "on" }, step));
  return h(
    "div",
    { class: "stack tight" },
    h("div", { class: "scale", role: "img", "aria-label": `Score ${score} of 4` }, steps),
    h("p", { class: "soft small" }, "Score, from 0 (no sign) to 4 (the most marked)"),
  );
}

function targets(features) {
  const row = (name) => {
    const [degrees, percent] = [features[`${name}_deg`], features[`${name}_percent`]];
    if (degrees === null) return [h("dt", {}, capital(name)), h("dd", { class: "wide" }, unmeasured())];
    return [
      h("dt", {}, capital(name)),
      h(
        "dd",
        { class: "bar", "aria-hidden": "true" },
        h("span", { style: `width: ${Math.min(percent, 100)}%` }),
      ),
      h(
        "dd",
        {},
        h("b", {}, `${rounded(degrees)}°`),
        h("span", { class: "soft small" }, ` ±${rounded(Math.max(1, features.uncertainty_deg[name]))}`),
      ),
      h("dd", { class: "soft small" }, `${rounded(percent)}%`),
    ];
  };
  const aims = MOVEMENTS.map((name) => `${features.targets_deg[name]}°`).join(", ");
  return [
    h("dl", { class: "targets" }, MOVEMENTS.map(row)),
    h(
      "p",
      { class: "soft small" },
      `Shares are of the targets: ${aims}. ± is one standard deviation, from assumed sensor errors.`,
    ),
  ];
}

function figures(message) {
  const drawn = ["score", "estimate", ...MOVEMENTS.map((name) => `${name}_deg`)];
  const rest = figuresOf([message]).filter(({ key }) => !drawn.includes(key));
  return h(
    "dl",
    { class: "figures" },
    rest.map((figure) => h("div", {}, h("dt", {}, figure.label), h("dd", {}, valueOf(figure, message)))),
  );
}

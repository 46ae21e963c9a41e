// The live dials of a range-of-motion task: the angle now, the furthest reached, and the target.

import { h, show, svg } from "./dom.js";
import { capital } from "./words.js";

/** Each angle's movements: the one that counts as negative, then the positive one. */
const ANGLES = {
  flexion_deg: ["extension", "flexion"],
  deviation_deg: ["ulnar", "radial"],
  pronation_deg: ["supination", "pronation"],
};
const RADIUS = 88;
const SWEEP_DEG = 105;

const clamp = (degrees) => Math.max(-SWEEP_DEG, Math.min(SWEEP_DEG, degrees));

/** Return the point on the rim at an angle, clockwise from the top, as a path writes it. */
function pointAt(degrees) {
  const radians = (clamp(degrees) * Math.PI) / 180;
  return `${RADIUS * Math.sin(radians)},${-RADIUS * Math.cos(radians)}`;
}

function arc(from, to) {
  const largeArcFlag = Number(clamp(to) - clamp(from) > 180);
  return `M${pointAt(from)} A${RADIUS},${RADIUS} 0 ${largeArcFlag} 1 ${pointAt(to)}`;
}

function dial([negative, positive]) {
  const target = svg("path", { class: "target" });
  const reached = svg("path", { class: "reached" });
  const needle = svg("line", { class: "needle", y1: -RADIUS + 30, y2: -RADIUS - 11 });
  const number = svg("text", { y: 4 });
  const caption = h("figcaption");
  const face = svg(
    "svg",
    { viewBox: "-104 -104 208 140", "aria-hidden": "true" },
    svg("path", { class: "track", d: arc(-SWEEP_DEG, SWEEP_DEG) }),
    target,
    reached,
    needle,
    number,
  );
  const element = h("figure", { class: "dial" }, face, caption);
  element.update = (angle, { reached_deg: furthest, targets_deg: targets }) => {
    target.setAttribute("d", arc(-targets[negative], targets[positive]));
    reached.setAttribute("d", arc(-furthest[negative], furthest[positive]));
    number.classList.toggle("unmeasured", angle === null);
    if (angle === null) {
      needle.style.cssText = "visibility: hidden";
      show(number, "not measured");
    } else {
      needle.style.cssText = `transform: rotate(${clamp(angle)}deg)`;
      show(number, `${Math.abs(angle).toFixed(0)}°`);
    }
    show(
      caption,
      [negative, positive].map((name) =>
        h("span", {}, `${capital(name)} `, h("b", {}, `${furthest[name].toFixed(0)}°`)),
      ),
    );
  };
  return element;
}

export class Dials {
  element = h("div", { class: "dials", hidden: true });
  #dials = new Map();

  /** A dial appears once its angle has been measured, which takes the neutral pose first. */
  update(view) {
    const known = Object.keys(ANGLES).filter((name) => view && ANGLES[name][0] in view.reached_deg);
    this.element.hidden = !view;
    if (known.join() !== [...this.#dials.keys()].join()) {
      this.#dials = new Map(known.map((name) => [name, dial(ANGLES[name])]));
      this.element.replaceChildren(...this.#dials.values());
    }
    if (!known.length) {
      const advice = "Hold still. The dials appear once your neutral pose is set.";
      show(this.element, h("p", { class: "banner" }, advice));
    }
    for (const [name, element] of this.#dials) {
      element.update(view.angles[name], view);
    }
  }
}

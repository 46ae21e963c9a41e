// The evaluations: a list of them, and one figure of one task over time.

import { get, latestOnly } from "./api.js";
import { axisTo, chart, key } from "./chart.js";
import { badge, banner, field, h, select, show } from "./dom.js";
import { figuresOf, outcome, spell } from "./figures.js";
import { inDoubt, origin } from "./flags.js";
import { byMethod, methodWarning } from "./methods.js";
import { TASKS, clockOf, dayOf, joined, limbName, momentOf, taskTitle } from "./words.js";

const PAGE = 8;
const MOST = 1000;
// Kept while an evaluation is open, so that going back finds the list as it was.
const view = { patient: "", task: "", figure: "estimate", rows: PAGE };

/** `scope` narrows every request, by `patient` or by the dates `from` and `to`. */
export function evaluationsCard({ patients }, scope = {}) {
  const list = h("ul", { class: "list" });
  const more = h(
    "button",
    { hidden: true, onclick: () => change({ rows: view.rows + 4 * PAGE }) },
    "Show more",
  );
  const trend = h("div", { class: "stack tight" });
  const problem = h("div", { role: "alert" });

  function draw(messages) {
    show(problem, !messages.length && h("p", { class: "soft" }, "There are no evaluations to show."));
    show(list, messages.slice(0, view.rows).map(entry));
    more.hidden = messages.length <= view.rows;
    trend.replaceChildren(...overTime(messages));
  }

  const load = () =>
    get("api/history/evaluations", { patient: view.patient, task: view.task, limit: MOST, ...scope });
  const refresh = latestOnly(load, draw, (error) => show(problem, banner(error.message, "bad")));

  function change(changes) {
    Object.assign(view, changes);
    refresh();
  }

  refresh();
  return h(
    "section",
    { class: "card stack" },
    h("h2", {}, joined("Evaluations", scope.from && "of these dates")),
    h(
      "div",
      { class: "row" },
      patients.length > 0 &&
        field(
          "Patient",
          select([["", "All"], ...patients.map((patient) => [patient, patient])], view.patient, (patient) =>
            change({ patient, rows: PAGE }),
          ),
        ),
      field(
        "Task",
        select([["", "All"], ...Object.entries(TASKS)], view.task, (task) => change({ task, rows: PAGE })),
      ),
    ),
    [trend, problem, list, more],
  );
}

function entry(message) {
  const about = joined(
    momentOf(message.start),
    limbName(message.side),
    message.patient,
    message.assisted && "assisted",
  );
  const title = h(
    "div",
    { class: "row" },
    h("b", {}, taskTitle(message.task)),
    origin(message.flags),
    inDoubt(message.flags) && badge("In doubt", "warn"),
  );
  const words = h("div", {}, title, h("p", { class: "soft small" }, about));
  return h(
    "li",
    {},
    h(
      "a",
      { href: `#history/${message.evaluation}` },
      words,
      h("span", { class: "outcome" }, outcome(message)),
    ),
  );
}

/** A line joins only what may be compared: the newest evaluation's task and patient, by one method. */
function overTime(all) {
  const complete = all.filter((message) => message.complete !== false);
  if (!complete.length) return [];
  const { task, patient } = complete[0];
  const messages = complete
    .filter((message) => message.task === task && message.patient === patient)
    .reverse();
  const figures = figuresOf(messages).filter(({ read }) => messages.some((message) => read(message) != null));
  if (messages.length < 2 || !figures.length) return [];
  const limbOf = (message) =>
    joined(limbName(message.side), !patient && message.device !== message.side && message.device);
  const limbs = [...new Set(messages.map(limbOf))].sort();
  // A hand keeps its colour whether or not the other is shown. Further limbs take the colours after those.
  const hands = [limbName("left"), limbName("right")];
  const others = limbs.filter((limb) => !hands.includes(limb));
  const colours = limbs.map((limb) => [...hands, ...others].indexOf(limb));
  const picture = chart("12rem");
  const draw = () => {
    const figure = figures.find(({ key }) => key === view.figure) ?? figures[0];
    picture.draw(
      plot(
        figure,
        limbs.map((limb) =>
          messages.filter((message) => limbOf(message) === limb && figure.read(message) != null),
        ),
        colours,
      ),
    );
  };
  const choose = (figure) => {
    view.figure = figure;
    draw();
  };
  draw();
  const heading = h("h3", { style: "flex: 1 1 12rem" }, joined(`${taskTitle(task)} over time`, patient));
  const chooser = field(
    h("span", { class: "unseen" }, "Figure"),
    select(
      figures.map(({ key, label }) => [key, label]),
      view.figure,
      choose,
    ),
  );
  const hollow =
    messages.some((message) => message.assisted) && h("span", { class: "soft small" }, "○ assisted");
  const warnings = new Set(
    limbs.map((limb) => methodWarning(messages.filter((message) => limbOf(message) === limb))),
  );
  warnings.delete(null);
  return [
    h("div", { class: "row" }, heading, chooser),
    ...[...warnings].map((warning) => banner(warning, "warn")),
    picture,
    h("div", { class: "row" }, limbs.map((limb, index) => key(limb, colours[index])), hollow),
  ];
}

function plot(figure, groups, colours) {
  const point = (message) => ({
    x: Date.parse(message.start),
    y: figure.read(message),
    hollow: message.assisted,
    title: `${momentOf(message.start)}: ${spell(figure, figure.read(message))}`,
  });
  const lines = groups.map((messages) => messages.map(point));
  const [times, values] = ["x", "y"].map((axis) => lines.flat().map((point) => point[axis]));
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const margin = Math.max(0.06 * (last - first), 60_000);
  const name = last - first > 2 * 86_400_000 ? dayOf : (time) => `${dayOf(time)} ${clockOf(time)}`;
  const [min, max] = [first - margin, last + margin];
  const ticks =
    name === dayOf ? [first, (first + last) / 2, last] : [0.2, 0.8].map((share) => min + share * (max - min));
  const y = axisTo(
    Math.max(figure.most ?? 1, ...values, ...values.map((value) => -value)),
    (value) => value + (figure.most ? "" : figure.unit),
  );
  const below = values.some((value) => value < 0)
    ? y.ticks.slice(1).map(([value, text]) => [-value, `−${text}`])
    : [];
  return {
    label: `${figure.label} over time. The list below has each evaluation.`,
    x: { min, max, ticks: ticks.map((time) => [time, name(time)]) },
    y: { ...y, min: below.length ? -y.max : 0, ticks: [...y.ticks, ...below] },
    series: groups.flatMap((messages, index) => [
      ...[...byMethod(messages).values()].map((alike) => ({
        kind: "line",
        colour: colours[index],
        points: alike.map(point).filter((one) => !one.hollow),
      })),
      { kind: "dots", colour: colours[index], points: lines[index] },
    ]),
  };
}

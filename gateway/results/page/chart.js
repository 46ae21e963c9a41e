// A small SVG chart of columns, lines and dots, drawn at the width it is given.

import { h, svg } from "./dom.js";

const MARGIN = { top: 8, right: 10, bottom: 22 };
const LABEL_PX = 62;
const CHARACTER_PX = 7.5;
const EVENT_ROW_PX = 13;
/** Each kind of event has a shape of its own, so that colour is not needed to tell them apart. */
export const EVENT_SIGNS = { dose: "▼", on: "○", off: "■", dyskinesia: "◆", note: "✎" };

/** Return an axis from 0 to a round number that is at least `most`. */
export function axisTo(most, format = String) {
  const rough = Math.max(most, 1e-9) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 2.5, 5, 10].map((factor) => factor * power).find((step) => step >= rough);
  const values = Array.from(
    { length: Math.ceil(most / step - 1e-9) + 1 },
    (_, index) => +(index * step).toPrecision(6),
  );
  return { min: 0, max: values.at(-1), ticks: values.map((value) => [value, format(value)]) };
}

export const key = (name, colour) => h("span", { class: `key series-${colour % 4}` }, name);

/**
 * Return an element with a `draw({label, x, y, series, band, events})` method. An axis is `{min, max, ticks}`, with ticks
 * of [value, text]. A series is `{kind, colour, points}`, with points of `{x, y, title, hollow}`. A column whose y
 * is null is drawn as a cross, since no column at all would read as zero. Columns that share one x have `part` (from 0)
 * and `parts`, and stand side by side. An event is `{x, kind, title}`, and is marked above the plot.
 */
export function chart(height, blank = "") {
  const element = h("div", { class: "chart", role: "img", style: `height: ${height}` });
  let plot = null;
  const render = () => element.replaceChildren(plot && element.clientWidth ? picture(plot, element) : blank);
  new ResizeObserver(render).observe(element);
  element.draw = (next) => {
    plot = next;
    element.ariaLabel = plot?.label ?? "Nothing to show yet";
    render();
  };
  element.draw(null);
  return element;
}

function picture({ x, y, series, band, events }, { clientWidth: width, clientHeight: height }) {
  const left = 8 + 8 * Math.max(0, ...y.ticks.map(([, text]) => text.length));
  const right = width - MARGIN.right;
  const floor = height - MARGIN.bottom;
  let top = MARGIN.top;
  if (events?.length) top += 2 * EVENT_ROW_PX;
  const across = (value) => left + ((value - x.min) / (x.max - x.min)) * (right - left);
  const up = (value) => floor - ((value - y.min) / (y.max - y.min)) * (floor - top);
  const room = Math.min(LABEL_PX, 14 + 8 * Math.max(...x.ticks.map(([, text]) => text.length)));
  const every = Math.ceil((x.ticks.length * room) / (right - left + room));
  // A label at the right edge is moved inwards, so that the newest day's is never cut off.
  const labelAt = (value, text) => Math.min(across(value), width - (CHARACTER_PX * text.length) / 2);
  const marks = { columns, line, dots };
  return svg(
    "svg",
    { width, height },
    band &&
      svg("rect", {
        class: "band",
        x: across(band[0]),
        y: 0,
        width: across(band[1]) - across(band[0]),
        height: floor,
      }),
    y.ticks.map(([value, text]) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: up(value), y2: up(value) }),
      svg("text", { x: left - 6, y: up(value) + 4, "text-anchor": "end" }, text),
    ]),
    x.ticks.map(
      ([value, text], index) =>
        index % every === 0 &&
        svg("text", { x: labelAt(value, text), y: height - 4, "text-anchor": "middle" }, text),
    ),
    events?.map((event) => eventMark(event, across(event.x), floor)),
    series.map(({ kind, colour, points }, index) =>
      svg(
        "g",
        { class: `series-${colour % 4}` },
        marks[kind](points, { across, up, floor, index, of: series.length }),
      ),
    ),
  );
}

const tip = (point) => point.title && svg("title", {}, point.title);

/** Doses have the upper row, with a line down through the plot. States and notes have the lower. */
function eventMark(event, x, floor) {
  const sign = (y) => svg("text", { class: "event", x, y }, EVENT_SIGNS[event.kind], tip(event));
  if (event.kind !== "dose") return sign(2 * EVENT_ROW_PX);
  return [svg("line", { class: "dose", x1: x, x2: x, y1: EVENT_ROW_PX, y2: floor }), sign(EVENT_ROW_PX)];
}

function columns(points, { across, up, floor, index, of }) {
  const seriesWidth = (0.8 * (across(1) - across(0))) / of;
  return points.map((point) => {
    const width = seriesWidth / (point.parts ?? 1);
    const x = across(point.x - 0.4) + index * seriesWidth + (point.part ?? 0) * width;
    if (point.y == null) {
      const r = Math.min(3.5, width / 2);
      const d = `M${x + width / 2 - r},${floor - 2}l${2 * r},${-2 * r}m${-2 * r},0l${2 * r},${2 * r}`;
      return svg("path", { class: "missing", d }, tip(point));
    }
    const height = Math.max(2, floor - up(point.y));
    return svg(
      "rect",
      { class: "column", x, y: floor - height, width: Math.max(1, width - 1), height, rx: 2 },
      tip(point),
    );
  });
}

function line(points, { across, up }) {
  return svg("polyline", {
    class: "line",
    points: points.map((point) => `${across(point.x)},${up(point.y)}`).join(" "),
  });
}

function dots(points, scales) {
  const at = (point) => ({ cx: scales.across(point.x), cy: scales.up(point.y), r: 5.5 });
  return points.map((point) =>
    svg("circle", { class: point.hollow ? "dot hollow" : "dot", ...at(point) }, tip(point)),
  );
}

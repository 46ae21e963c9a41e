// Tremor by day and by hour. Days and hours are the hub's own, wherever the browser is.

import { address, get, latestOnly } from "./api.js";
import { axisTo, chart, key } from "./chart.js";
import { banner, field, h, select, show, table } from "./dom.js";
import { explain, origin, remarks } from "./flags.js";
import { limbName, size, unmeasured } from "./words.js";

const DAYS = 14;
const DAY_S = 86400;
const MOST_DEVICES = 2;
const scaled = (value, factor) => (value === null ? null : value * factor);
const MEASURES = {
  share: {
    label: "Tremor, % of time worn",
    unit: "%",
    least: 100,
    read: (one) => scaled(one.tremor_share, 100),
    format: (value) => value.toFixed(0),
  },
  size: {
    label: "Median tremor size",
    unit: " cm",
    least: 1,
    read: (one) => one.amplitude_p50_cm,
    format: size,
  },
  constancy: {
    label: "Rest tremor, % of time at rest",
    unit: "%",
    least: 100,
    read: (one) => scaled(one.constancy_share, 100),
    format: (value) => value.toFixed(0),
  },
  wear: {
    label: "Time worn",
    unit: " h",
    least: 1,
    read: (one) => one.wear_s / 3600,
    format: (value) => value.toFixed(1),
  },
};
const WHY_NULL = ["too_little_wear", "too_little_rest", "no_tremor"];
const SAID_ELSEWHERE = [...WHY_NULL, "part_period", "one_limb"];

// A date is kept as its number of days since 1970, with no time zone.
const numberOf = (summary) => Date.parse(summary.local_start.slice(0, 10)) / 1000 / DAY_S;
const nameOf = (day, options) =>
  new Date(day * DAY_S * 1000).toLocaleDateString([], {
    timeZone: "UTC",
    day: "numeric",
    month: "short",
    ...options,
  });
const limbOf = (summary) => `${summary.device}/${summary.side}`;

export function tremorCard({ devices, span: [first, last] }) {
  const view = {
    measure: "share",
    device: devices.length > MOST_DEVICES ? devices[0] : null,
    end: null,
    day: null,
    newest: null,
  };
  const [byDay, byHour] = [chart("12rem"), chart("12rem")];
  const [labels, legend] = [h("div", { class: "row" }), h("div", { class: "row" })];
  const [dayName, numbers, problem] = [
    h("h3"),
    h("div", { class: "columns", style: "align-items: start" }),
    h("div", { role: "alert" }),
  ];
  const remarked = h("div");
  const report = h("a", { class: "button", target: "_blank" }, "Printable report");
  const earlier = h("button", { "aria-label": "Day before", disabled: true, onclick: () => move(-1) }, "‹");
  const later = h("button", { "aria-label": "Day after", disabled: true, onclick: () => move(1) }, "›");
  const around = (period, from, to) =>
    get("api/history/summaries", {
      period,
      device: view.device,
      since: (from - 1) * DAY_S,
      until: (to + 2) * DAY_S,
    });

  async function load() {
    const end = view.end ?? Math.ceil(last / DAY_S);
    const days = await around("day", end - DAYS - 1, end);
    view.newest ??= view.end = days.length ? Math.max(...days.map(numberOf)) : end - 1;
    view.day ??= Math.max(...days.filter((one) => one.tremor_share !== null).map(numberOf));
    if (!Number.isFinite(view.day)) view.day = view.end;
    const hours = await around("hour", view.day, view.day);
    return [
      days.filter((one) => numberOf(one) > view.end - DAYS && numberOf(one) <= view.end),
      hours.filter((one) => numberOf(one) === view.day),
    ];
  }

  function draw([days, hours]) {
    const measure = MEASURES[view.measure];
    const limbs = [...new Map([...days, ...hours].map((one) => [limbOf(one), one])).values()].sort((a, b) =>
      limbOf(a).localeCompare(limbOf(b)),
    );
    const dayTicks = Array.from({ length: DAYS }, (_, index) => view.end - index).map((day) => [
      day,
      nameOf(day),
    ]);
    const hourTicks = Array.from({ length: 8 }, (_, index) => [3 * index, `${3 * index}:00`]);
    const periods = [
      { name: "day", summaries: days, place: numberOf, title: (one) => nameOf(numberOf(one)) },
      {
        name: "hour",
        summaries: hours,
        place: (one) => +one.local_start.slice(11, 13) + 0.5,
        title: (one) => one.local_start.slice(11, 16),
      },
    ];
    byDay.draw({
      ...plot(periods[0], limbs, measure),
      x: { min: view.end - DAYS + 0.5, max: view.end + 0.5, ticks: dayTicks },
      band: [view.day - 0.5, view.day + 0.5],
    });
    byHour.draw({ ...plot(periods[1], limbs, measure), x: { min: 0, max: 24, ticks: hourTicks } });
    show(labels, origin(days.flatMap((one) => one.flags)));
    show(
      legend,
      limbs.map((limb, index) => key(nameOfLimb(limb, limbs), index)),
      h("span", { class: "soft small" }, "× no figure (the table says why) · blank: nothing recorded"),
    );
    show(dayName, nameOf(view.day, { weekday: "long" }));
    show(
      numbers,
      periods.map((period) => grid(period, limbs, measure)),
    );
    show(problem);
    const doubts = new Set(
      hours.flatMap((one) => one.flags).filter((flag) => !SAID_ELSEWHERE.includes(flag)),
    );
    show(remarked, remarks(explain([...doubts])));
    report.href = address("report", {
      device: view.device,
      since: Date.parse(days[0]?.start) / 1000 || null,
      until: (view.end + 2) * DAY_S,
    });
    earlier.disabled = view.day * DAY_S < first - DAY_S;
    later.disabled = view.day >= view.newest;
  }

  const refresh = latestOnly(load, draw, (error) => show(problem, banner(error.message, "bad")));
  const set = (name) => (value) => {
    view[name] = value;
    refresh();
  };

  function move(days) {
    view.day += days;
    if (view.day <= view.end - DAYS) view.end = view.day;
    if (view.day > view.end) view.end = Math.min(view.newest, view.day + DAYS - 1);
    refresh();
  }

  refresh();
  return h(
    "section",
    { class: "card stack" },
    h("div", { class: "row apart" }, h("div", { class: "row" }, h("h2", {}, "Tremor"), labels), report),
    h(
      "div",
      { class: "row" },
      field(
        "Show",
        select(
          Object.entries(MEASURES).map(([name, { label }]) => [name, label]),
          view.measure,
          set("measure"),
        ),
      ),
      view.device &&
        field(
          "Glove",
          select(
            devices.map((device) => [device, device]),
            view.device,
            set("device"),
          ),
        ),
    ),
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack tight" }, h("h3", { class: "heading" }, "By day"), byDay),
      h(
        "div",
        { class: "stack tight" },
        h("div", { class: "stepper", "aria-live": "polite" }, earlier, dayName, later),
        byHour,
      ),
    ),
    h("div", { class: "stack tight" }, legend, remarked),
    problem,
    h("details", {}, h("summary", {}, "As a table"), numbers),
  );
}

function nameOfLimb({ device, side }, limbs) {
  if (!side) return device;
  return limbs.filter((limb) => limb.side === side).length > 1
    ? `${limbName(side)} (${device})`
    : limbName(side);
}

function plot({ name, summaries, place, title }, limbs, { label, unit, least, read, format }) {
  const point = (one) => ({
    x: place(one),
    y: read(one),
    title: `${title(one)}: ${read(one) === null ? whyNull(one) : format(read(one)) + unit}`,
  });
  return {
    label: `${label}, by ${name}. The table below has the figures.`,
    y: axisTo(Math.max(least, ...summaries.map(read)), (value) => value + unit),
    series: limbs.map((limb, colour) => ({
      kind: "columns",
      colour,
      points: summaries.filter((one) => limbOf(one) === limbOf(limb)).map(point),
    })),
  };
}

const whyNull = ({ flags }) => explain(WHY_NULL.filter((flag) => flags.includes(flag))).join(" ");

function grid({ name, summaries, title }, limbs, { label, unit, read, format }) {
  const cell = (one) => {
    if (!one) return h("span", { class: "unmeasured" }, "nothing recorded");
    if (read(one) === null) return [unmeasured(), h("p", { class: "soft small" }, whyNull(one))];
    return format(read(one)) + unit + (one.flags.includes("part_period") ? " so far" : "");
  };
  const rows = [...new Map(summaries.map((one) => [one.start, one])).values()].map((row) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, title(row)),
      limbs.map((limb) =>
        h("td", {}, cell(summaries.find((one) => one.start === row.start && limbOf(one) === limbOf(limb)))),
      ),
    ),
  );
  return table(
    `${label}, by ${name}`,
    [name === "day" ? "Day" : "Hour", ...limbs.map((limb) => nameOfLimb(limb, limbs))].map((text) =>
      h("th", { scope: "col" }, text),
    ),
    rows,
  );
}

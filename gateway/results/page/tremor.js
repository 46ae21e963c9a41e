// Tremor by day and by hour over a range of dates, with doses and states. Days and hours are the hub's own,
// wherever the browser is.

import { address, get, latestOnly } from "./api.js";
import { EVENT_SIGNS, axisTo, chart, key } from "./chart.js";
import { banner, field, h, select, show, table } from "./dom.js";
import { explain, origin, remarks } from "./flags.js";
import { methodOf } from "./methods.js";
import { joined, limbName, size, unmeasured } from "./words.js";

const USUAL_DAYS = 14;
/** The hub gives 400 days at most, and a few beyond each end are asked for. */
const MOST_DAYS = 366;
const DAY_S = 86400;
const DAY_MS = 1000 * DAY_S;
const MOST_DEVICES = 2;
const HOUR_TICKS = [0, 3, 6, 9, 12, 15, 18, 21].map((hour) => [hour, `${hour}:00`]);
const EVENT_NAMES = { dose: "Dose", on: "On", off: "Off", dyskinesia: "Dyskinesia", note: "Note" };

function scaled(value, factor) {
  if (value === null) return null;
  return value * factor;
}

function faintPercent({ faint_s: faintS, wear_s: wearS }) {
  if (typeof faintS !== "number" || !wearS) return null;
  return (100 * faintS) / wearS;
}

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
  faint: {
    label: "Too faint to see, % of time worn",
    unit: "%",
    least: 100,
    read: faintPercent,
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
const dayNumber = (text) => Date.parse(text.slice(0, 10)) / DAY_MS;
const isoDate = (day) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const numberOf = (summary) => dayNumber(summary.local_start);
const nameOf = (day, options) =>
  new Date(day * DAY_MS).toLocaleDateString([], { timeZone: "UTC", day: "numeric", month: "short", ...options });
const limbOf = (summary) => `${summary.device}/${summary.side}`;

const BY_DAY = { name: "day", heading: "Day", place: numberOf, title: (one) => nameOf(numberOf(one)) };
const BY_HOUR = {
  name: "hour",
  heading: "Hour",
  place: (one) => Number(one.local_start.slice(11, 13)) + 0.5,
  title: (one) => `${one.local_start.slice(11, 13)}:00`,
};

/**
 * Return the card. `patient` narrows it to one wearer, and `events` adds doses and states from `api/events`.
 * `controls` go beside its own, and `onDates` is given `{from, to}` when the user chooses other dates.
 */
export function tremorCard({ devices, span }, { patient, events = false, controls, onDates } = {}) {
  const [firstS, lastS] = span;
  /** `from`, `to`, `day` (whose hours are shown) and `newest` are day numbers, set by the first load. */
  const view = { measure: "share", device: null, from: null, to: null, day: null, newest: null };
  if (devices.length > MOST_DEVICES) view.device = devices[0];
  const byDay = chart("13rem");
  const byHour = chart("13rem");
  const labels = h("div", { class: "row" });
  const legend = h("div", { class: "row" });
  const dayName = h("h3");
  const logged = h("ul", { class: "logged small", "aria-label": "Logged on this day" });
  const numbers = h("div", { class: "columns", style: "align-items: start" });
  const problem = h("div", { role: "alert" });
  const remarked = h("div");
  const fromInput = h("input", { type: "date", onchange: chooseDates });
  const toInput = h("input", { type: "date", onchange: chooseDates });
  const splitInput = h("input", { type: "date", onchange: linkReport });
  const report = h("a", { class: "button primary", target: "_blank" }, "Printable report");
  const earlier = h("button", { "aria-label": "Day before", disabled: true, onclick: () => move(-1) }, "‹");
  const later = h("button", { "aria-label": "Day after", disabled: true, onclick: () => move(1) }, "›");

  /** The hub's zone is not known beforehand, so a day more is asked for at each end. */
  const around = (from, to) => ({ patient, since: (from - 1) * DAY_S, until: (to + 2) * DAY_S });
  const summaries = (period, from, to) =>
    get("api/history/summaries", { period, device: view.device, ...around(from, to) });

  async function load() {
    const latest = Math.ceil(lastS / DAY_S);
    const fetched = await summaries("day", view.from ?? latest - USUAL_DAYS - 1, view.to ?? latest);
    if (view.newest === null) {
      view.newest = latest - 1;
      if (fetched.length > 0) view.newest = Math.max(...fetched.map(numberOf));
      setDates(view.newest - USUAL_DAYS + 1, view.newest);
    }
    const days = fetched.filter((one) => isInRange(numberOf(one)));
    const measured = days.filter((one) => one.tremor_share !== null);
    if (measured.length > 0) view.day ??= Math.max(...measured.map(numberOf));
    view.day ??= view.to;
    const hours = await summaries("hour", view.day, view.day);
    let happened = [];
    if (events) happened = (await get("api/events", around(view.from, view.to))).events;
    return {
      days,
      hours: hours.filter((one) => numberOf(one) === view.day),
      happened: happened.map((event) => onHubsClock(event, fetched)).filter(({ day }) => isInRange(day)),
    };
  }

  const isInRange = (day) => view.from <= day && day <= view.to;

  function draw({ days, hours, happened }) {
    const measure = MEASURES[view.measure];
    const limbs = [...new Map([...days, ...hours].map((one) => [limbOf(one), one])).values()];
    limbs.sort((a, b) => limbOf(a).localeCompare(limbOf(b)));
    // Newest first: where labels must be left out, the newest day keeps its own.
    const dayTicks = [];
    for (let day = view.to; day >= view.from; day--) dayTicks.push([day, nameOf(day)]);
    const ofTheDay = happened.filter(({ day }) => day === view.day);
    const marks = ofTheDay.map((event) => ({ x: event.hour, kind: event.event, title: eventInWords(event) }));
    byDay.draw({
      ...plot(BY_DAY, days, limbs, measure),
      x: { min: view.from - 0.5, max: view.to + 0.5, ticks: dayTicks },
      band: [view.day - 0.5, view.day + 0.5],
    });
    byHour.draw({
      ...plot(BY_HOUR, hours, limbs, measure),
      x: { min: 0, max: 24, ticks: HOUR_TICKS },
      events: marks,
    });
    show(labels, origin(days.flatMap((one) => one.flags)));
    show(
      legend,
      limbs.map((limb) => key(nameOfLimb(limb, limbs), colourOf(limb, limbs))),
      h("span", { class: "soft small" }, "× no figure (the table says why) · blank: nothing recorded"),
    );
    show(dayName, nameOf(view.day, { weekday: "long" }));
    show(
      logged,
      ofTheDay.map((event) => h("li", {}, `${EVENT_SIGNS[event.event]} ${eventInWords(event)}`)),
      events && !ofTheDay.length && h("li", { class: "soft" }, "No dose or state was logged on this day."),
    );
    show(
      numbers,
      grid(BY_DAY, days, limbs, measure),
      grid(BY_HOUR, hours, limbs, measure),
      happened.length > 0 && eventTable(happened),
    );
    show(problem);
    const doubts = new Set(hours.flatMap((one) => one.flags).filter((flag) => !SAID_ELSEWHERE.includes(flag)));
    show(remarked, remarks([...seams(days), ...explain([...doubts])]));
    earlier.disabled = view.day * DAY_S < firstS - DAY_S;
    later.disabled = view.day >= view.newest;
  }

  const refresh = latestOnly(load, draw, (error) => show(problem, banner(error.message, "bad")));
  const set = (name) => (value) => {
    view[name] = value;
    linkReport();
    refresh();
  };

  function setDates(from, to) {
    view.from = from;
    view.to = to;
    // Setting a field that is being typed in would move its caret.
    if (fromInput.value !== isoDate(from)) fromInput.value = isoDate(from);
    if (toInput.value !== isoDate(to)) toInput.value = isoDate(to);
    linkReport();
  }

  function linkReport() {
    const dates = { from: fromInput.value, to: toInput.value, split: splitInput.value };
    report.href = address("report", { device: view.device, patient, ...dates });
  }

  function chooseDates() {
    const from = dayNumber(fromInput.value);
    const to = dayNumber(toInput.value);
    // An empty field gives NaN, which fails this too.
    if (!(from <= to && to - from < MOST_DAYS)) {
      show(problem, banner("Choose a first day and a last, in that order, and at most a year apart.", "warn"));
      return;
    }
    setDates(from, to);
    view.day = null;
    onDates?.({ from: fromInput.value, to: toInput.value });
    refresh();
  }

  /** Step to another day. Past either end, the range moves along. */
  function move(days) {
    view.day += days;
    if (!isInRange(view.day)) {
      setDates(view.from + days, view.to + days);
      onDates?.({ from: fromInput.value, to: toInput.value });
    }
    refresh();
  }

  const measures = Object.entries(MEASURES).map(([name, { label }]) => [name, label]);
  const gloves = devices.map((device) => [device, device]);
  linkReport();
  refresh();
  return h(
    "section",
    { class: "card stack" },
    h("div", { class: "row apart" }, h("div", { class: "row" }, h("h2", {}, "Tremor"), labels), report),
    h(
      "div",
      { class: "row dates" },
      field("From", fromInput),
      field("To", toInput),
      controls,
      field("Show", select(measures, view.measure, set("measure"))),
      view.device && field("Glove", select(gloves, view.device, set("device"))),
    ),
    problem,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack tight" }, h("h3", { class: "heading" }, "By day"), byDay),
      h(
        "div",
        { class: "stack tight" },
        h("div", { class: "stepper", "aria-live": "polite" }, earlier, dayName, later),
        byHour,
        events && logged,
      ),
    ),
    h("div", { class: "stack tight" }, legend, remarked),
    h(
      "div",
      {},
      h("details", {}, h("summary", {}, "As a table"), numbers),
      h(
        "details",
        {},
        h("summary", {}, "Report on a change of treatment"),
        h("div", { class: "row" }, field("The report compares either side of", splitInput)),
      ),
    ),
  );
}

/** Give an event its `day`, `hour` and `clock` by the hub's zone, which the nearest summary's start shows. */
function onHubsClock(event, summaries) {
  const at = Date.parse(event.start);
  let offsetMs = -60_000 * new Date(at).getTimezoneOffset();
  let nearestMs = Infinity;
  for (const summary of summaries) {
    const start = Date.parse(summary.start);
    if (Math.abs(start - at) >= nearestMs) continue;
    nearestMs = Math.abs(start - at);
    offsetMs = Date.parse(`${summary.local_start.slice(0, 19)}Z`) - start;
  }
  const localMs = at + offsetMs;
  return {
    ...event,
    day: Math.floor(localMs / DAY_MS),
    hour: (24 * (localMs % DAY_MS)) / DAY_MS,
    clock: new Date(localMs).toISOString().slice(11, 16),
  };
}

const eventInWords = ({ clock, event, text }) => joined(`${clock} ${EVENT_NAMES[event]}`, text);

function eventTable(happened) {
  const row = (day) => {
    const all = happened.filter((event) => event.day === day);
    const doses = all.filter(({ event }) => event === "dose").map(({ clock }) => clock);
    const others = all.filter(({ event }) => event !== "dose").map(eventInWords);
    const cells = [doses, others].map((texts) => h("td", {}, texts.join(", ")));
    return h("tr", {}, h("th", { scope: "row" }, nameOf(day)), cells);
  };
  const head = ["Day", "Doses", "States and notes"].map((text) => h("th", { scope: "col" }, text));
  return table("Doses and states, by day", head, [...new Set(happened.map(({ day }) => day))].map(row));
}

/** Say where a limb's method or wearer changes, since the columns either side are then not comparable. */
function seams(days) {
  const sentences = new Set();
  const previous = new Map();
  for (const one of days) {
    const before = previous.get(limbOf(one));
    previous.set(limbOf(one), one);
    if (!before) continue;
    const date = nameOf(numberOf(one));
    if (methodOf(before) !== methodOf(one)) {
      sentences.add(`The method of measuring changed on ${date}. Do not compare figures across that day.`);
    }
    if ((before.patient ?? null) !== (one.patient ?? null)) sentences.add(`The wearer's id changed on ${date}.`);
  }
  return [...sentences];
}

/** A hand keeps its colour whether or not the other is shown. Further limbs take the colours after those. */
function colourOf(limb, limbs) {
  const hands = ["left", "right"].map((side) => limbs.find((other) => other.side === side));
  if (hands.includes(limb)) return hands.indexOf(limb);
  return hands.length + limbs.filter((other) => !hands.includes(other)).indexOf(limb);
}

function nameOfLimb({ device, side }, limbs) {
  if (!side) return device;
  if (limbs.filter((limb) => limb.side === side).length > 1) return `${limbName(side)} (${device})`;
  return limbName(side);
}

/** Return a limb's summaries at one place. A change of wearer or of method leaves several, never pooled. */
function partsAt(place, period, summaries, limb) {
  return summaries.filter((one) => limbOf(one) === limbOf(limb) && period.place(one) === place);
}

function plot(period, summaries, limbs, { label, unit, least, read, format }) {
  function point(one) {
    const parts = partsAt(period.place(one), period, summaries, one);
    let value = whyNull(one, read);
    if (read(one) !== null) value = format(read(one)) + unit;
    return {
      x: period.place(one),
      y: read(one),
      part: parts.indexOf(one),
      parts: parts.length,
      title: `${period.title(one)}: ${value}`,
    };
  }

  return {
    label: `${label}, by ${period.name}. The table below has the figures.`,
    y: axisTo(Math.max(least, ...summaries.map(read)), (value) => value + unit),
    series: limbs.map((limb) => ({
      kind: "columns",
      colour: colourOf(limb, limbs),
      points: summaries.filter((one) => limbOf(one) === limbOf(limb)).map(point),
    })),
  };
}

function whyNull(summary, read) {
  if (read === faintPercent && !("faint_s" in summary)) return "Its method counted faint oscillation as tremor.";
  return explain(WHY_NULL.filter((flag) => summary.flags.includes(flag))).join(" ");
}

function grid(period, summaries, limbs, { label, unit, read, format }) {
  function figure(one) {
    if (read(one) === null) return [unmeasured(), h("p", { class: "soft small" }, whyNull(one, read))];
    if (one.revision === 0) return `${format(read(one))}${unit} so far`;
    if (one.flags.includes("part_period")) return `${format(read(one))}${unit} (in part)`;
    return format(read(one)) + unit;
  }

  function cell(parts) {
    if (!parts.length) return h("span", { class: "unmeasured" }, "nothing recorded");
    if (parts.length === 1) return figure(parts[0]);
    return parts.map((one) => h("div", {}, `From ${one.local_start.slice(11, 16)}: `, figure(one)));
  }

  const oneAtEachPlace = new Map(summaries.map((one) => [period.place(one), one]));
  const rows = [...oneAtEachPlace].map(([place, one]) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, period.title(one)),
      limbs.map((limb) => h("td", {}, cell(partsAt(place, period, summaries, limb)))),
    ),
  );
  const head = [period.heading, ...limbs.map((limb) => nameOfLimb(limb, limbs))];
  return table(
    `${label}, by ${period.name}`,
    head.map((text) => h("th", { scope: "col" }, text)),
    rows,
  );
}

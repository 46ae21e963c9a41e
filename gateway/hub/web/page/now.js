// Now: every glove, and the way from the hub to the broker.

import { badge, banner, empty, h, show, withCode } from "./dom.js";
import { feed } from "./feed.js";
import { GloveCard } from "./glove.js";
import { count, span } from "./words.js";

const MOST_WATCHED = 4;
/** The gloves whose signals are drawn, oldest choice first. Null until the user chooses. */
let chosen = null;

export function nowView(leaving) {
  const gloves = h("div", { class: "columns" });
  const hub = h("section", { class: "card stack", "aria-label": "Hub" });
  const cards = new Map();
  const watched = () => chosen ?? feed.state.devices.slice(0, MOST_WATCHED).map((device) => device.id);

  function toggle(id) {
    if (watched().includes(id)) chosen = watched().filter((other) => other !== id);
    else chosen = [...watched(), id].slice(-MOST_WATCHED);
    update();
  }

  function update() {
    const devices = feed.state?.devices ?? [];
    const ids = devices.map((device) => device.id);
    hub.hidden = !feed.state;
    if (ids.join() !== [...cards.keys()].join()) {
      cards.clear();
      ids.forEach((id) => cards.set(id, new GloveCard(() => toggle(id))));
      gloves.replaceChildren(...[...cards.values()].map((card) => card.element));
    }
    if (!ids.length) show(gloves, nothing());
    if (!feed.state) return;
    devices.forEach((device) => cards.get(device.id).update(device, watched().includes(device.id)));
    show(hub, delivery(feed.state));
    feed.watch(watched());
  }

  function paint(ms) {
    cards.forEach((card) => card.paint(ms));
    if (!leaving.aborted) requestAnimationFrame(paint);
  }

  feed.on("state", update, leaving);
  feed.on("signal", (frame) => cards.get(frame.device)?.take(frame), leaving);
  leaving.addEventListener("abort", () => feed.watch([]));
  requestAnimationFrame(paint);
  update();
  return h("div", { class: "stack" }, h("h1", { class: "unseen" }, "Now"), gloves, hub);
}

/** What stands in for the gloves when there are none to show. */
export function nothing() {
  if (feed.lost)
    return empty(
      "No live data",
      "The hub keeps measuring while it is on, whether or not this page can reach it.",
    );
  if (!feed.state) return empty("Connecting…", "Asking the hub for its gloves.");
  return empty(
    "No glove is set up",
    "Find one with `glove-gateway scan`, add its `[[device]]` to the configuration, and reload the service.",
  );
}

function delivery({ broker, spool, uptime_s: uptime, problems }) {
  const figure = (name, value) => h("div", {}, h("dt", {}, name), h("dd", {}, value));
  const waited = spool.oldest_age_s > 10 && h("small", {}, `, the oldest for ${span(spool.oldest_age_s)}`);
  let verdict = badge("All is well", "good");
  if (problems.length > 0) verdict = badge(count(problems.length, "problem"), "warn");
  let connection = "Not connected";
  if (broker.connected) connection = "Connected";
  return [
    h("div", { class: "row apart" }, h("h2", {}, "Hub"), verdict),
    h(
      "dl",
      { class: "figures" },
      figure("Broker", connection),
      figure("Waiting to be sent", [count(spool.backlog, "message"), waited]),
      figure("Running for", span(uptime)),
    ),
    !broker.connected &&
      h("p", { class: "soft" }, "Measurements are kept on the hub, and sent when the broker is back."),
    problems.map((problem) => banner(withCode(problem), "warn small")),
  ];
}

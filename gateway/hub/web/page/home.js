// The wearer's first screen, and the way from it to the others and back.

import { post } from "./api.js";
import { allowSleep, keepAwake } from "./awake.js";
import { finishedScreen, runningScreen } from "./check.js";
import { allowSound } from "./cues.js";
import { diary } from "./diary.js";
import { badge, h, show } from "./dom.js";
import { icon } from "./drawings.js";
import { diaryScreen, feelScreen, refusedScreen, undoneScreen, whenScreen } from "./entries.js";
import { feed } from "./feed.js";
import { bigButton, button, heading, lastRow, message, screen, timeInWords, whereKept } from "./parts.js";
import { holdTaps } from "./taps.js";
import { chooseWearer, mustChooseWearer, wearerId, wearerStatus } from "./wearer.js";
import { clockOf } from "./words.js";

/** For this long after a dose, its confirmation stands where the button was. So it cannot be logged twice. */
const CONFIRMED_MS = 60_000;

/** The check that this page has seen running. Only that one's last screen is shown. */
let followed = null;

export function homeView(leaving) {
  const element = h("div", { class: "wearer" });
  const first = firstScreen(go);
  let shown = null;

  function go(next = first) {
    const isFirstDrawing = shown === null;
    shown = next;
    element.replaceChildren(next.element);
    update();
    if (isFirstDrawing) return;
    element.querySelector("h1").focus({ preventScroll: true });
    holdTaps();
  }

  /** Return the screen that must take the place of the present one, if any must. */
  function interruption() {
    const check = feed.checks.get(wearerId());
    if (check && !check.done) {
      followed = check;
      if (shown.checkId === check.id || feed.lost) return null;
      keepAwake();
      return { ...runningScreen(go, () => followed), checkId: check.id };
    }
    if (followed) {
      let ended = check;
      if (check?.id !== followed.id) ended = { forgotten: true }; // The hub has restarted.
      followed = null;
      allowSleep();
      return finishedScreen(go, ended);
    }
    if (shown !== first) return null;
    if (diary.refused.length > 0) return refusedScreen(go, diary.refused[0]);
    if (mustChooseWearer()) return whoScreen(go);
    return null;
  }

  function update() {
    if (leaving.aborted) return;
    const next = interruption();
    if (next) go(next);
    else shown.update?.();
  }

  feed.on("state", update, leaving);
  feed.on("check", update, leaving);
  diary.on(update, leaving);
  leaving.addEventListener("abort", allowSleep);
  go();
  return element;
}

function firstScreen(go) {
  const status = h("div", { role: "status" });
  const medicine = medicinePanel(go);
  const checkButton = h("div", { class: "slot" });
  const about = h("div", { class: "about" });
  let starting = false;

  async function startCheck() {
    if (starting) return;
    starting = true;
    allowSound();
    keepAwake();
    try {
      feed.started(await post("api/checks", { patient: wearerId() }));
    } catch (error) {
      allowSleep();
      const told = message("clock", "Not just now", error.message);
      go({ element: screen(told, lastRow(button("Back", () => go(), "primary"))) });
    }
    starting = false;
  }

  function update() {
    const { tone, headline, advice } = statusInWords();
    let iconName = "notice";
    if (tone === "good") iconName = "tick";
    status.className = `status ${tone}`;
    show(status, icon(iconName), h("div", {}, h("h2", {}, headline), h("p", {}, advice)));
    medicine.update();
    // Somebody else may start an exam on this wearer's glove, from the clinic or the terminal.
    if (feed.state && feed.running().length > 0 && feed.state.wearers.length === 1) {
      show(checkButton, bigButton("hand", "Show the running exam", showExam));
    } else {
      show(checkButton, bigButton("hand", "Do my check", startCheck));
    }
    let who = wearerId() && h("span", { class: "who" }, wearerId());
    if (feed.state?.wearers.length > 1) who = button(who, () => go(whoScreen(go)), "link");
    show(
      about,
      h("div", { class: "row" }, who, feed.simulated && badge("Simulated", "note")),
      h("a", { href: "#history" }, "History"),
      h("a", { href: "#now" }, "Details"),
    );
  }

  const element = screen(
    h("h1", { class: "unseen", tabindex: -1 }, "My gloves"),
    status,
    medicine.element,
    bigButton("face", "How I feel", () => go(feelScreen(go))),
    checkButton,
    h("div", { class: "last" }, about, h("p", { class: "notice" }, "A research tool: it diagnoses nothing.")),
  );
  return { element, update };
}

function showExam() {
  location.hash = "#assess";
}

function statusInWords() {
  if (diary.delayed.length > 0) {
    let advice = "Keep this page open, near the hub.";
    if (diary.durable) advice = "Open this page near the hub to send.";
    return { tone: "warn", headline: "Not sent to the hub yet", advice };
  }
  if (feed.lost) {
    return { tone: "warn", headline: "The hub cannot be reached", advice: "You can still note your medicine." };
  }
  return wearerStatus() ?? { tone: "", headline: "One moment…", advice: "Looking for the hub." };
}

function medicinePanel(go) {
  const main = h("div", { class: "slot", "aria-live": "polite", tabindex: -1 });
  const times = h("p", { class: "times" });
  const more = h("div", { class: "pair" });
  /** The dose that was just tapped, while its confirmation shows. */
  let justTaken = null;

  function take() {
    justTaken = diary.add("dose");
    update();
    main.focus({ preventScroll: true });
  }

  function undo() {
    const entry = justTaken;
    justTaken = null;
    diary.undo(entry);
    go(undoneScreen(go, entry));
  }

  function showConfirmation() {
    const title = h("b", {}, `Medicine noted at ${clockOf(justTaken.at)}`);
    const words = h("span", {}, title, h("small", {}, whereKept(justTaken)));
    if (justTaken.id) show(main, h("div", { class: "big good" }, icon("tick"), words));
    else show(main, h("div", { class: "big" }, icon("clock"), words));
    show(
      more,
      button("Undo", undo),
      button("Change time", () => go(whenScreen(go, "dose", justTaken))),
    );
  }

  function showButton() {
    const taken = bigButton("pill", "I took my medicine", take);
    taken.classList.add("primary");
    show(main, taken);
    show(
      more,
      button("Took it earlier", () => go(whenScreen(go, "dose"))),
      button("My diary", () => go(diaryScreen(go))),
    );
  }

  function update() {
    if (justTaken && (justTaken.undone || justTaken.refusal || Date.now() - justTaken.at > CONFIRMED_MS)) {
      justTaken = null;
      holdTaps();
    }
    if (justTaken) showConfirmation();
    else showButton();
    show(times, doseTimes());
  }

  return { element: h("section", { class: "medicine", "aria-label": "Medicine" }, main, times, more), update };
}

function doseTimes() {
  const last = diary.entries.find((entry) => entry.event === "dose");
  // The schedule is that of the hub's main wearer. It knows nothing of a dose that is still on this phone.
  const isCurrent = feed.state?.wearer === wearerId() && (!last || last.id);
  const next = isCurrent && diary.nextDose;
  return [
    last && h("span", {}, `Last dose ${timeInWords(last.at)}`),
    Boolean(next) && h("b", {}, `Next dose ${timeInWords(next)}`),
  ];
}

function whoScreen(go) {
  function choose(patient) {
    chooseWearer(patient);
    go();
  }

  const choices = feed.state.wearers.map(({ patient }) => button(patient, () => choose(patient)));
  return { element: screen(heading("Whose phone is this?"), h("div", { class: "choices" }, choices)) };
}

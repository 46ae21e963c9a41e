// Chooses the view from the address, and shows what holds for all of them.

import { assessView } from "./assess.js";
import { diary } from "./diary.js";
import { banner, h, show } from "./dom.js";
import { feed } from "./feed.js";
import { historyView } from "./history.js";
import { homeView } from "./home.js";
import { nowView } from "./now.js";
import { pairView } from "./pair.js";
import { guardTaps } from "./taps.js";
import { capital } from "./words.js";

const VIEWS = { home: homeView, now: nowView, assess: assessView, history: historyView, pair: pairView };
const main = document.querySelector("main");
let leaving = new AbortController();
let current;

function route() {
  const [name, detail] = location.hash.slice(1).split("/");
  current = "home";
  if (Object.hasOwn(VIEWS, name)) current = name;
  leaving.abort();
  leaving = new AbortController();
  document.body.dataset.view = current;
  main.replaceChildren(VIEWS[current](leaving.signal, detail));
  document.title = `${capital(current)} · glove-gateway`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = null;
    if (link.hash === `#${current}`) link.ariaCurrent = "page";
  }
  showBanners();
}

function showBanners() {
  const banners = document.querySelector("#banners");
  // The wearer's screen says all of this in its own words.
  if (current === "home") {
    show(banners);
    return;
  }
  const exam = !feed.lost && current !== "assess" && feed.running()[0];
  if (feed.state) show(document.querySelector("#hub"), feed.state.gateway);
  show(
    banners,
    feed.lost && banner("The connection to the hub is lost. Trying again…", "bad"),
    feed.simulated && banner("These signals are simulated. Nobody is being measured.", "note small"),
    exam && h("a", { class: "banner", href: "#assess" }, `An exam is running on ${exam.device}. Show it`),
  );
}

addEventListener("hashchange", () => {
  route();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
guardTaps();
feed.on("state", showBanners);
feed.start();
diary.start();
route();

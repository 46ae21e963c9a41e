// Chooses the view from the address, and shows what holds for all of them.

import { assessView } from "./assess.js";
import { comparisonView } from "./comparison.js";
import { banner, h, show } from "./dom.js";
import { feed } from "./feed.js";
import { historyView } from "./history.js";
import { nowView } from "./now.js";
import { capital } from "./words.js";

const VIEWS = { now: nowView, assess: assessView, history: historyView };
const main = document.querySelector("main");
let leaving = new AbortController();
let current;

function route() {
  const [name, detail] = location.hash.slice(1).split("/");
  current = Object.hasOwn(VIEWS, name) ? name : "now";
  leaving.abort();
  leaving = new AbortController();
  const view = current === "history" && detail ? comparisonView : VIEWS[current];
  main.replaceChildren(view(leaving.signal, detail));
  document.title = `${capital(current)} · glove-gateway`;
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = link.hash === `#${current}` ? "page" : null;
  showBanners();
}

function showBanners() {
  const simulated = feed.state?.devices.some((device) => device.flags.includes("simulated"));
  const [exam] = feed.lost || current === "assess" ? [] : feed.running();
  if (feed.state) show(document.querySelector("#hub"), feed.state.gateway);
  show(
    document.querySelector("#banners"),
    feed.lost && banner("The connection to the hub is lost. Trying again…", "bad"),
    simulated && banner("These signals are simulated. Nobody is being measured.", "note small"),
    exam && h("a", { class: "banner", href: "#assess" }, `An exam is running on ${exam.device}. Show it`),
  );
}

addEventListener("hashchange", () => {
  route();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
feed.on("state", showBanners);
feed.start();
route();

// Draws the hub's own History views. They ask for `api/history/...` beside the page, where the site answers.

import { comparisonView } from "/page/comparison.js";
import { evaluationsCard } from "/page/evaluations.js";
import { tremorCard } from "/page/tremor.js";

// With no patients to choose from, a card puts no patient's id into an address.
const evaluations = () => evaluationsCard({ patients: [] });
const VIEWS = {
  home: (index) => [tremorCard(index), evaluations()],
  patient: (index) => (index ? [tremorCard(index, { events: true }), evaluations()] : [evaluations()]),
  evaluation: ({ id }) => [comparisonView(new AbortController().signal, id)],
};

/** Those views link to `#history/<evaluation>`, which here is `#history/<hub>/<evaluation>` and a page of its own. */
function follow() {
  const [name, hub, ...id] = location.hash.slice(1).split("/");
  if (name !== "history") return;
  location.replace(hub ? `/hubs/${encodeURIComponent(hub)}/evaluation?id=${encodeURIComponent(id.join("/"))}` : "/evaluations");
}

const place = document.querySelector("#view");
place.replaceChildren(...VIEWS[place.dataset.view](JSON.parse(place.dataset.about)));
addEventListener("hashchange", follow);
follow();

// Whose screen this is. Most hubs have one wearer. Where there are several, each phone remembers its own.

import { feed } from "./feed.js";
import { recall, remember } from "./storage.js";

/** It is kept while the hub is away, so that a dose which is tapped then goes to the right person. */
let patient = recall("wearer");

feed.on("state", (state) => {
  if (state?.wearers.length === 1) chooseWearer(state.wearers[0].patient);
});

export const wearerId = () => patient;

export function chooseWearer(chosen) {
  if (chosen === patient) return;
  patient = chosen;
  remember("wearer", chosen);
}

/** What the hub says to this wearer. It is undefined while the hub is away, or does not know them. */
export const wearerStatus = () => feed.state?.wearers.find((wearer) => wearer.patient === patient);

export const mustChooseWearer = () => feed.state !== null && !wearerStatus();

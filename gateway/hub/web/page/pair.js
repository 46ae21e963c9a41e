// Pairing: a QR code that signs another phone in.

import { address, post } from "./api.js";
import { banner, h, show, withCode } from "./dom.js";
import { capital } from "./words.js";

export function pairView(leaving) {
  const code = h("div", { class: "stack tight", role: "status" });
  let expiry = null;

  async function issue() {
    clearTimeout(expiry);
    try {
      const pairing = await post(address("api/pairing", { address: location.origin }));
      show(
        code,
        h("img", { class: "qr", src: pairing.picture, alt: "The QR code of the address below" }),
        h("p", {}, `It works once, within ${pairing.expires_s / 60} minutes.`),
        h("p", { class: "soft small" }, pairing.url),
      );
      expiry = setTimeout(() => show(code, banner("That code has run out.")), 1000 * pairing.expires_s);
    } catch (error) {
      show(code, banner(withCode(`${capital(error.message.replace(/\.$/, ""))}.`), "warn"));
    }
  }

  leaving.addEventListener("abort", () => clearTimeout(expiry));
  return h(
    "section",
    { class: "card stack narrow" },
    h("h1", {}, "Pair a phone"),
    h("p", {}, "Join the phone to the hub's network, and point its camera at the code."),
    h("p", { class: "soft" }, "A paired phone can see all that this hub holds."),
    code,
    h("div", { class: "actions" }, h("button", { class: "primary", onclick: issue }, "Show a new code")),
  );
}

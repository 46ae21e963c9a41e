// The form that starts an exam.

import { get, latestOnly, post } from "./api.js";
import { allowSound } from "./cues.js";
import { banner, field, h, option, show, withCode } from "./dom.js";
import { STATES, gloveName } from "./glove.js";
import { recall, remember } from "./storage.js";
import { capital, joined, limbName, span } from "./words.js";

const READY_S = 5;
const group = (legend, options, kind = "") =>
  h("fieldset", {}, h("legend", {}, legend), h("div", { class: `options ${kind}` }, options));

export class Setup {
  onStart = () => {};
  #devices = [];
  #drawn = "";
  #waiting = false;
  #sidesOf = null;
  /** The hub's wearer when the patient id was filled in. It is undefined until then. */
  #filledFor;
  #gloves = h("div", { onchange: () => this.#load() });
  #choices = h("div", { class: "stack" });
  #sides = h("div");
  #problem = h("div", { role: "alert" });
  #buttons = [
    h("button", { class: "primary", value: "start", disabled: true }, "Start"),
    h("button", { value: "practice", disabled: true }, "Practise, saving nothing"),
  ];
  element = h(
    "form",
    { class: "stack", autocomplete: "off", onsubmit: (event) => this.#start(event) },
    h("h1", { tabindex: -1 }, "Start an exam"),
    h("div", { class: "card stack" }, this.#gloves, this.#choices),
    h(
      "div",
      { class: "card columns" },
      h(
        "div",
        { class: "stack" },
        field(
          ["Patient id ", h("small", { class: "soft" }, "a code, never a name")],
          h("input", {
            type: "text",
            name: "patient",
            oninput: (event) => remember("patient", { id: event.target.value, wearer: this.#filledFor }),
            maxlength: 64,
            autocapitalize: "off",
            spellcheck: "false",
          }),
        ),
        field("Notes", h("textarea", { name: "notes", rows: 2, maxlength: 2000 })),
      ),
      h(
        "div",
        { class: "stack" },
        this.#sides,
        option({ type: "checkbox", name: "assisted" }, "Assisted", "Someone helps the limb to move"),
      ),
    ),
    this.#problem,
    h("div", { class: "actions" }, this.#buttons),
  );

  update({ devices, wearer }) {
    this.#fillInPatient(wearer);
    const outline = JSON.stringify(devices.map(({ id, state, side, profile }) => [id, state, side, profile]));
    this.#devices = devices;
    if (outline === this.#drawn) return this.#waiting && this.#load();
    const chosen = this.#device() ?? devices.find((device) => device.state === "online") ?? devices[0];
    const button = (device) =>
      option(
        { name: "device", value: device.id, checked: device === chosen },
        gloveName(device),
        joined(device.id, device.profile, STATES[device.state][0]),
      );
    this.#drawn = outline;
    this.#gloves.replaceChildren(group("Glove", devices.map(button)));
    this.#load();
  }

  /** Notes are about one exam. The patient is likely to do another. */
  clearNotes() {
    this.element.elements.notes.value = "";
  }

  /** A typed id is remembered, but only while the hub has the same wearer: the next must not inherit it. */
  #fillInPatient(wearer) {
    if (wearer === this.#filledFor) return;
    this.#filledFor = wearer;
    if (recall("patient")?.wearer !== wearer) remember("patient", null);
    const input = this.element.elements.patient;
    input.value = recall("patient")?.id ?? "";
    input.placeholder = wearer ?? "";
  }

  #value(name) {
    return new FormData(this.element).get(name);
  }

  #device() {
    return this.#devices.find((device) => device.id === this.#value("device"));
  }

  #load = latestOnly(
    () => get(`api/devices/${this.#device().id}/choices`),
    (choices) => this.#offer(choices, this.#device()),
    (error) => {
      this.#waiting = true;
      this.#complain(error);
    },
  );

  #offer({ tasks, protocols, two_handed: twoHanded, problems }, device) {
    const values = [
      ...tasks.map(({ name }) => `task:${name}`),
      ...protocols.map(({ name }) => `protocol:${name}`),
    ];
    const chosen = values.find((value) => value === this.#value("choice")) ?? values[0];
    const button =
      (kind) =>
      ({ name, title, seconds, left_out: leftOut = [] }) => {
        const without = leftOut.length > 0 && `without ${leftOut.join(", ").toLowerCase()}`;
        return option(
          { name: "choice", value: `${kind}:${name}`, checked: chosen === `${kind}:${name}` },
          title,
          joined(span(seconds), without),
        );
      };
    const online = device.state === "online";
    // A stream that describes itself is online a moment before its sensors are known.
    this.#waiting = online && !tasks.length;
    let offline = "This glove is not online.";
    if (device.problem) offline += ` ${capital(device.problem)}.`;
    if (tasks.length) this.#choices.replaceChildren();
    show(
      this.#choices,
      !online && banner(withCode(offline), "warn"),
      online &&
        !tasks.length &&
        banner(
          "This glove has no sensor that a live task can use, or has not described its sensors yet.",
          "warn",
        ),
      tasks.length > 0 && [
        group("One task", tasks.map(button("task"))),
        protocols.length > 0 && group("Or a protocol", protocols.map(button("protocol"))),
      ],
      problems.map((problem) => banner(problem, "warn small")),
    );
    this.#offerSides(device, twoHanded);
    show(this.#problem);
    this.#buttons.forEach((button) => (button.disabled = !online || !tasks.length));
  }

  #offerSides(device, twoHanded) {
    const owner = `${device.id} ${device.side} ${twoHanded}`;
    if (owner === this.#sidesOf) return;
    const sides = [
      ["left", "Left"],
      ["right", "Right"],
    ];
    let usual = device.side;
    if (twoHanded) {
      sides.push(["", "Both"]);
      usual = "";
    }
    const buttons = sides.map(([value, title]) =>
      option({ name: "side", value, required: true, checked: value === usual }, title),
    );
    this.#sidesOf = owner;
    this.#sides.replaceChildren(group("Limb", buttons, "short"));
  }

  async #start(event) {
    event.preventDefault();
    if (this.element.ariaBusy) return; // A slow hub must not be asked twice.
    const [, kind, name] = this.#value("choice").match(/(\w+):(.*)/s);
    const request = {
      [kind]: name,
      patient: this.#value("patient"),
      notes: this.#value("notes"),
      side: this.#value("side") || null,
      assisted: this.#value("assisted") !== null,
      practice: event.submitter?.value === "practice",
    };
    if (kind === "task") request.ready_s = READY_S; // A protocol has its own waits.
    allowSound();
    show(this.#problem);
    this.element.ariaBusy = "true";
    await post(`api/devices/${this.#device().id}/exam/start`, request).then(this.onStart, (error) =>
      this.#complain(error),
    );
    this.element.ariaBusy = null;
  }

  #complain(error) {
    show(this.#problem, banner(capital(error.message), "bad"));
  }
}

// A drawing of each task, and the icons of the wearer's screen.
//
// A figure is a list of thick round strokes, each [path, width]. It shows a right hand, and is mirrored for
// a left one.

import { svg } from "./dom.js";

const WIDTH = 260;
const HEIGHT = 170;
const EDGE = 2;

/** All edges are drawn first and all fills over them, which leaves one outline around the whole figure. */
function figure(kind, strokes) {
  const layer = (name, extra) =>
    strokes.map(([d, width]) => svg("path", { class: name, d, "stroke-width": width + extra }));
  return svg("g", { class: kind }, layer("edge", 2 * EDGE), layer("fill", 0));
}

const skin = (strokes) => figure("skin", strokes);
const ghost = (strokes) => figure("skin ghost", strokes);
const line = (kind, d) => svg("path", { class: kind, d });
const caption = (x, text) => svg("text", { x, y: HEIGHT - 4 }, text);

function mirrored(side, about, ...parts) {
  if (side !== "left") return svg("g", {}, parts);
  return svg("g", { transform: `translate(${2 * about} 0) scale(-1 1)` }, parts);
}

const scene = (side, ...parts) => mirrored(side, WIDTH / 2, parts);

/** Two poses to go back and forth between. Each is drawn about x = 0. */
function alternating(side, [first, firstName], [second, secondName]) {
  const at = (x, pose) => svg("g", { transform: `translate(${x} 0)` }, mirrored(side, 0, pose));
  return [
    at(56, first),
    at(204, second),
    line("arrow", "M114 84h32M122 76l-8 8 8 8M138 76l8 8-8 8"),
    caption(56, firstName),
    caption(204, secondName),
  ];
}

const seated = () => [
  line("furniture", "M56 52l6 74v38M62 126h78v38"),
  figure("body", [
    ["M84 26h0", 32],
    ["M97 26l5 4-5 2", 3],
    ["M80 60l3 46", 28],
    ["M86 111h60l4 46", 18],
    ["M150 160h14", 10],
  ]),
];

const outstretched = [
  ["M82 60h50", 15],
  ["M132 60h40", 12],
  ["M176 60h10", 14],
];

const openHand = () =>
  skin([
    ["M0 130v-24", 30],
    ["M-8 78v18h16v-18z", 32],
    ["M-18 68l-9-42", 11],
    ["M-5 64l-2-48", 11],
    ["M8 65l6-43", 11],
    ["M19 72l13-32", 10],
    ["M-16 100l-17-12-10-17", 12],
  ]);

const fist = () => [
  skin([
    ["M0 130v-24", 30],
    ["M-8 78v18h16v-18z", 32],
  ]),
  [-18, -6, 6, 18].map((x) => skin([[`M${x} 60v20`, 10]])),
  skin([["M-20 102l-7-15 25 3", 11]]),
];

/** The hand from its thumb's side. The other fingers stand behind the index. */
const pinch = (index, thumb) => [
  ghost([
    ["M-22 70l-3-28 6-24", 10],
    ["M-28 74l-10-24-1-20", 9],
  ]),
  skin([
    ["M-22 130v-22", 28],
    ["M-20 104l2-26", 32],
    [index, 12],
    [thumb, 13],
  ]),
];

const forearm = () => skin([["M30 90h104", 28]]);
const handAtWrist = (degrees, draw) =>
  svg(
    "g",
    { transform: `rotate(${degrees} 140 90)` },
    draw([
      ["M142 90h30", 26],
      ["M172 85l36 1", 11],
      ["M172 95l31 1", 10],
      ["M152 81l20-13", 11],
    ]),
  );
const bendingWrist = () => [
  handAtWrist(-48, ghost),
  handAtWrist(48, ghost),
  forearm(),
  handAtWrist(0, skin),
  line("arrow", "M214 38q36 52 0 104M214 50v-12l12 3M214 130v12l12-3"),
];

const DRAWINGS = {
  rest_tremor: (side) =>
    scene(
      side,
      seated(),
      line("furniture", "M60 96h76v14"),
      skin([
        ["M81 58l7 27h48", 13],
        ["M140 85l10 3", 14],
        ["M153 87l9 12", 6],
        ["M149 91l5 10", 5],
      ]),
    ),
  postural_tremor: (side) =>
    scene(
      side,
      seated(),
      skin([...outstretched, ["M188 56l20-4", 4], ["M188 60h23", 4], ["M188 64l19 4", 4], ["M178 65l10 9", 5]]),
    ),
  kinetic_tremor: (side) =>
    scene(
      side,
      seated(),
      ghost([...outstretched, ["M188 56h22", 5]]),
      skin([
        ["M82 60l36 20", 14],
        ["M120 79l5-30", 12],
        ["M124 46l-3-4", 14],
        ["M119 38l-12-7", 5],
      ]),
      line("arrow", "M134 26q38-16 70 14M141 16l-7 10 12 3M203 28l1 12-12-1"),
    ),
  finger_tapping: (side) =>
    alternating(
      side,
      [pinch("M-14 70l14-28 22-18", "M-12 104l26 4 22-2"), "Open wide"],
      [pinch("M-14 70l22-12 18 8 7 14", "M-12 104l25 0 19-12"), "Tap"],
    ),
  hand_movements: (side) => alternating(side, [fist(), "Fist"], [openHand(), "Open wide"]),
  pronation_supination: (side) => {
    const creases = line("crease", "M-15 78q14 8 32 1M-14 86q13 6 11 20");
    const nails = line("nail", "M-27 27l1 3M-7 17v3M14 23l-.5 3M32 41l-1 2M-42 72l1 2");
    const palmUp = svg("g", { transform: "scale(-1 1)" }, openHand(), creases);
    return alternating(side, [palmUp, "Palm up"], [[openHand(), nails], "Palm down"]);
  },
  range_of_motion: (side) => scene(side, bendingWrist()),
  rigidity: (side) => {
    const helpersHand = figure("body", [
      ["M70 156l22-36", 22],
      ["M84 116l2-24", 8],
      ["M96 116l2-26", 8],
      ["M106 118l4-24", 8],
    ]);
    return scene(side, bendingWrist(), helpersHand);
  },
};

const DESCRIPTIONS = {
  rest_tremor: "A seated person, with the forearm on the arm of the chair and the hand hanging loose",
  postural_tremor: "A seated person, with one arm held straight out",
  kinetic_tremor: "A finger that goes from the nose to arm's length and back",
  finger_tapping: "The index finger and the thumb, wide apart and then touching",
  hand_movements: "A fist, and then a hand wide open",
  pronation_supination: "A hand with its palm up, and then with its palm down",
  range_of_motion: "A hand that bends each way at the wrist",
  rigidity: "A helper holds the forearm, and the hand is bent each way",
};

export function drawingOf(task, side) {
  const about = { class: "drawing", role: "img", "aria-label": DESCRIPTIONS[task] };
  return svg("svg", { ...about, viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, DRAWINGS[task](side));
}

const RING = "M12 2.5a9.5 9.5 0 1 0 0 19a9.5 9.5 0 1 0 0-19";
const ICONS = {
  tick: `${RING}M7.5 12.5l3 3 6-6.5`,
  notice: `${RING}M12 7v6M12 16.5v.1`,
  clock: `${RING}M12 7v5l3.5 2`,
  pill: "M4.5 12.5l8-8a4.95 4.95 0 0 1 7 7l-8 8a4.95 4.95 0 0 1-7-7M8.5 8.5l7 7",
  face: `${RING}M9 9.5v.5M15 9.5v.5M8 14.5q4 3.5 8 0`,
  flat: `${RING}M9 9.5v.5M15 9.5v.5M8.5 15.5h7`,
  waves: "M2.5 8q3-5 6.3 0t6.3 0t6.3 0M2.5 16q3-5 6.3 0t6.3 0t6.3 0",
  hand: "M8 13V5M11.5 11V3M15 11V4.5M18.5 7.5V15q0 6.5-6.5 6.5q-3.5 0-5.5-3L3.5 13.5",
  speaker: "M3.5 9.5v5h4l5 4v-13l-5 4zM16 9q2 3 0 6M19 6.5q4 5.5 0 11",
};

export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

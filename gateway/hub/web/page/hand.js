// A hand that turns with the glove. In its own frame y points to the fingertips and z out of its back.

import { prepare, say } from "./canvas.js";

// A right hand, in cm: where each digit begins, how far it is splayed, and its bones.
const DIGITS = {
  thumb: { root: [-3, -2.6, -0.6], splay: 0.75, bones: [3.4, 2.6, 2.1] },
  index: { root: [-3, 3.6, 0], splay: 0.12, bones: [3.7, 2.3, 1.7] },
  middle: { root: [-1, 4, 0], splay: 0, bones: [4, 2.6, 1.8] },
  ring: { root: [1, 3.7, 0], splay: -0.1, bones: [3.7, 2.4, 1.7] },
  little: { root: [3, 3, 0], splay: -0.24, bones: [3, 1.8, 1.5] },
};
const PALM = [
  [-2.4, -4, 0],
  [-3, 3.6, 0],
  [-1, 4, 0],
  [1, 3.7, 0],
  [3, 3, 0],
  [3.1, -1.5, 0],
  [2.3, -4, 0],
];
/** The share of a finger's whole curl that each of its bones has reached. */
const SHARES = [0.45, 0.8, 1];
const RELAXED_RAD = 0.4;
const ELEVATION_RAD = 1.25;
const TURNED_RAD = 0.2;

function rotate([w, x, y, z], [a, b, c]) {
  const [u, v, t] = [2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)];
  return [a + w * u + y * t - z * v, b + w * v + z * u - x * t, c + w * t + x * v - y * u];
}

function joints({ root, splay, bones }, curl) {
  const points = [root];
  bones.forEach((length, index) => {
    const [x, y, z] = points.at(-1);
    const flat = length * Math.cos(curl * SHARES[index]);
    points.push([
      x - flat * Math.sin(splay),
      y + flat * Math.cos(splay),
      z - length * Math.sin(curl * SHARES[index]),
    ]);
  });
  return points;
}

/** A twist is known only to a whole turn, and a fist curls a fingertip by more than half of one. */
const unwrapped = (curl) => (curl < -1.5 ? curl + 2 * Math.PI : curl);

/** Return a function that draws one sample's pose. The view slowly follows the hand's heading, which drifts. */
export function handPainter(canvas) {
  let heading = null;
  return (sample, side) => {
    const surface = prepare(canvas);
    if (!sample?.q) return say(surface, "not measured");
    const [east, north] = rotate(sample.q, [0, 1, 0]);
    const pointing = Math.atan2(-east, north);
    heading ??= pointing;
    heading += 0.02 * Math.hypot(east, north) * Math.sin(pointing - heading);
    const mirror = side === "left" ? -1 : 1;
    const project = camera(sample.q, mirror * TURNED_RAD - heading, mirror, surface);
    const shapes = Object.entries(DIGITS).map(([name, digit]) => {
      const curl = sample.curls[name];
      const points = joints(digit, curl == null ? RELAXED_RAD : unwrapped(curl)).map(project);
      return { points, thickness: name === "thumb" ? 2 : 1.75, sensed: curl != null };
    });
    shapes.push({ points: PALM.map(project), thickness: 2, filled: true });
    shapes.push({
      points: [
        [0, -4, 0],
        [0, -6.5, 0],
      ].map(project),
      thickness: 5.2,
    });
    paint(surface, shapes);
  };
}

const scaleOf = ({ width, height }) => Math.min(width, height) / 22.5;

function camera(q, yaw, mirror, surface) {
  const scale = scaleOf(surface);
  return ([a, b, c]) => {
    const [east, north, up] = rotate(q, [mirror * a, b - 1.6, c]);
    const [right, away] = [
      east * Math.cos(yaw) - north * Math.sin(yaw),
      east * Math.sin(yaw) + north * Math.cos(yaw),
    ];
    const high = away * Math.sin(ELEVATION_RAD) + up * Math.cos(ELEVATION_RAD);
    const depth = away * Math.cos(ELEVATION_RAD) - up * Math.sin(ELEVATION_RAD);
    return [surface.width / 2 + scale * right, surface.height / 2 - scale * high, depth];
  };
}

function paint(surface, shapes) {
  const { pen, colour } = surface;
  const scale = scaleOf(surface);
  const stroke = ({ points, filled }, tone, width) => {
    Object.assign(pen, { strokeStyle: colour(tone), fillStyle: colour(tone), lineWidth: width });
    pen.beginPath();
    points.forEach(([x, y]) => pen.lineTo(x, y));
    if (filled) pen.closePath();
    pen.stroke();
    if (filled) pen.fill();
  };
  const digits = shapes.slice(0, -2).sort((one, other) => other.points[2][2] - one.points[2][2]);
  const body = shapes.slice(-2);
  const palmDepth = body[0].points[2][2];
  const inFront = (digit) => digit.points[3][2] < palmDepth - 3;
  const drawDigit = (digit) => {
    stroke({ points: digit.points.slice(1) }, "skin-edge", digit.thickness * scale + 2.5);
    stroke(digit, "skin", digit.thickness * scale);
    if (digit.sensed)
      stroke(
        { points: [digit.points[3], digit.points[3].map((value) => value + 0.01)] },
        "skin-edge",
        0.8 * scale,
      );
  };
  // One outline for the whole hand first, so that its parts join without seams.
  shapes.forEach((shape) => stroke(shape, "skin-edge", shape.thickness * scale + 2.5));
  digits.filter((digit) => !inFront(digit)).forEach(drawDigit);
  body.forEach((shape) => stroke(shape, "skin", shape.thickness * scale));
  digits.filter(inFront).forEach(drawDigit);
}

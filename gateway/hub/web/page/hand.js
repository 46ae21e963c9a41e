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
const WRIST = [
  [0, -4, 0],
  [0, -6.5, 0],
];
const THICKNESS_CM = { thumb: 2, finger: 1.75, palm: 2, wrist: 5.2, sensor: 0.8 };
/** The picture turns about this point on the y axis, and is this many cm across. */
const CENTRE_CM = 1.6;
const VIEW_CM = 22.5;
const OUTLINE_PX = 2.5;
/** A fingertip that is this much nearer than the knuckles is drawn over the palm. */
const IN_FRONT_CM = 3;

/** The share of a finger's whole curl that each of its bones has reached. */
const SHARES = [0.45, 0.8, 1];
/** The curl of a digit that has no sensor. */
const RELAXED_RAD = 0.4;
/** No finger bends further back than this. */
const LEAST_CURL_RAD = -1.5;

// The hand is seen from above, and a little from the side.
const ELEVATION_RAD = 1.25;
const TURNED_RAD = 0.2;
/** The share of the way to the hand's heading that the view turns at each frame. */
const FOLLOWING_SHARE = 0.02;

/** Rotate a vector by a unit quaternion, as v + w t + q × t, where t = 2 q × v. */
function rotate([w, x, y, z], [vx, vy, vz]) {
  const tx = 2 * (y * vz - z * vy);
  const ty = 2 * (z * vx - x * vz);
  const tz = 2 * (x * vy - y * vx);
  return [vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx];
}

/** Return a digit's four points, from its root to its tip. */
function joints({ root, splay, bones }, curl) {
  const points = [root];
  for (const [index, length] of bones.entries()) {
    const [x, y, z] = points.at(-1);
    const bend = curl * SHARES[index];
    const flat = length * Math.cos(bend);
    points.push([x - flat * Math.sin(splay), y + flat * Math.cos(splay), z - length * Math.sin(bend)]);
  }
  return points;
}

function curlToDraw(measured) {
  if (measured == null) return RELAXED_RAD;
  // A twist is known only to a whole turn, and a fist curls a fingertip by more than half of one.
  if (measured < LEAST_CURL_RAD) return measured + 2 * Math.PI;
  return measured;
}

/** Return a function that draws one sample's pose. The view slowly follows the hand's heading, which drifts. */
export function handPainter(canvas) {
  let heading = null;
  return (sample, side) => {
    const surface = prepare(canvas);
    if (!sample?.q) {
      say(surface, "not measured");
      return;
    }
    const [east, north] = rotate(sample.q, [0, 1, 0]);
    const pointing = Math.atan2(-east, north);
    heading ??= pointing;
    // A hand that points up or down has no heading, so its pull on the view fades.
    heading += FOLLOWING_SHARE * Math.hypot(east, north) * Math.sin(pointing - heading);

    let mirror = 1;
    if (side === "left") mirror = -1;
    const project = camera(surface, { q: sample.q, yaw: mirror * TURNED_RAD - heading, mirror });
    const digits = Object.keys(DIGITS).map((name) => digitShape(name, sample.curls[name], project));
    const palm = { points: PALM.map(project), thickness: THICKNESS_CM.palm, filled: true };
    const wrist = { points: WRIST.map(project), thickness: THICKNESS_CM.wrist };
    paint(surface, { digits, palm, wrist });
  };
}

function digitShape(name, curl, project) {
  return {
    points: joints(DIGITS[name], curlToDraw(curl)).map(project),
    thickness: THICKNESS_CM[name] ?? THICKNESS_CM.finger,
    sensed: curl != null,
  };
}

function pixelsPerCm({ width, height }) {
  return Math.min(width, height) / VIEW_CM;
}

/** Return a function from a point of the hand to its place in pixels and its depth in cm. */
function camera(surface, { q, yaw, mirror }) {
  const scale = pixelsPerCm(surface);
  return ([x, y, z]) => {
    const [east, north, up] = rotate(q, [mirror * x, y - CENTRE_CM, z]);
    const right = east * Math.cos(yaw) - north * Math.sin(yaw);
    const away = east * Math.sin(yaw) + north * Math.cos(yaw);
    const high = away * Math.sin(ELEVATION_RAD) + up * Math.cos(ELEVATION_RAD);
    return {
      x: surface.width / 2 + scale * right,
      y: surface.height / 2 - scale * high,
      depth: away * Math.cos(ELEVATION_RAD) - up * Math.sin(ELEVATION_RAD),
    };
  };
}

function paint(surface, { digits, palm, wrist }) {
  // One outline for the whole hand first, so that its parts join without seams.
  for (const shape of [...digits, palm, wrist]) {
    drawOutline(surface, shape);
  }
  const furthestFirst = [...digits].sort((one, other) => other.points[2].depth - one.points[2].depth);
  const knuckleDepth = palm.points[2].depth;
  const isInFront = (digit) => digit.points.at(-1).depth < knuckleDepth - IN_FRONT_CM;
  for (const digit of furthestFirst) {
    if (!isInFront(digit)) drawDigit(surface, digit);
  }
  drawSkin(surface, palm);
  drawSkin(surface, wrist);
  for (const digit of furthestFirst) {
    if (isInFront(digit)) drawDigit(surface, digit);
  }
}

function drawDigit(surface, digit) {
  // Its first bone gets no outline of its own, which would cut it off from the palm.
  drawOutline(surface, { ...digit, points: digit.points.slice(1) });
  drawSkin(surface, digit);
  if (digit.sensed) {
    // A very short line with round ends is a dot.
    const tip = digit.points.at(-1);
    const dot = { points: [tip, { x: tip.x + 0.01, y: tip.y + 0.01 }] };
    stroke(surface, dot, "skin-edge", THICKNESS_CM.sensor * pixelsPerCm(surface));
  }
}

function drawOutline(surface, shape) {
  stroke(surface, shape, "skin-edge", shape.thickness * pixelsPerCm(surface) + OUTLINE_PX);
}

function drawSkin(surface, shape) {
  stroke(surface, shape, "skin", shape.thickness * pixelsPerCm(surface));
}

function stroke({ pen, colour }, { points, filled }, tone, widthPx) {
  pen.strokeStyle = colour(tone);
  pen.fillStyle = colour(tone);
  pen.lineWidth = widthPx;
  pen.beginPath();
  for (const { x, y } of points) {
    pen.lineTo(x, y);
  }
  if (filled) pen.closePath();
  pen.stroke();
  if (filled) pen.fill();
}

// The last seconds of a sensor's three axes.

import { prepare, say } from "./canvas.js";

export const SHOWN_S = 4;
/** The line is broken across a longer gap between samples. */
const BREAK_S = 0.3;
/** Below these limits the picture would blow a still hand's noise up to look like a tremor. */
const LEAST_LIMIT = { "deg/s": 20, "m/s^2": 2 };
const LABELS_WIDTH_PX = 40;
/** Keeps a line at the limit from being cut by the edge. */
const MARGIN_PX = 2;

export function drawTrace(canvas, samples, now, unit) {
  const surface = prepare(canvas);
  const shown = samples.filter(({ time }) => time <= now && time > now - SHOWN_S);
  if (!shown.some(({ trace }) => trace[0] != null)) {
    say(surface, "not measured");
    return;
  }
  const limit = limitOf(shown, unit);
  drawLabels(surface, limit);
  // The x axis is drawn last, and so lies on top.
  for (const axis of [2, 1, 0]) {
    drawAxis(surface, shown, { axis, now, limit });
  }
}

/** Return the least round number that holds every sample. */
function limitOf(samples, unit) {
  let largest = LEAST_LIMIT[unit];
  for (const { trace } of samples) {
    largest = Math.max(largest, ...trace.map(Math.abs));
  }
  const power = 10 ** Math.floor(Math.log10(largest));
  const roundNumbers = [1, 2, 5, 10].map((factor) => factor * power);
  return roundNumbers.find((limit) => limit >= largest);
}

function drawLabels({ pen, height, colour }, limit) {
  const right = LABELS_WIDTH_PX - 6;
  pen.fillStyle = colour("soft");
  pen.textAlign = "right";
  pen.fillText(limit, right, 11);
  pen.fillText(0, right, height / 2 + 4);
  pen.fillText(`−${limit}`, right, height - 2);
}

function drawAxis({ pen, width, height, colour }, samples, { axis, now, limit }) {
  pen.beginPath();
  let lastTime = -Infinity;
  for (const { time, trace } of samples) {
    if (trace[axis] == null) continue;
    const x = width - ((now - time) / SHOWN_S) * (width - LABELS_WIDTH_PX);
    const y = height / 2 - (trace[axis] / limit) * (height / 2 - MARGIN_PX);
    if (time - lastTime > BREAK_S) {
      pen.moveTo(x, y);
    } else {
      pen.lineTo(x, y);
    }
    lastTime = time;
  }
  pen.strokeStyle = colour(`series-${axis}`);
  pen.lineWidth = 1.6;
  pen.stroke();
}

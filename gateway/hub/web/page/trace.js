// The last seconds of a sensor's three axes.

import { prepare, say } from "./canvas.js";

export const SHOWN_S = 4;
const BREAK_S = 0.3;
// Below these the picture would blow a still hand's noise up to look like a tremor.
const LEAST = { "deg/s": 20, "m/s^2": 2 };

export function drawTrace(canvas, samples, now, unit) {
  const surface = prepare(canvas);
  const { pen, width, height, colour } = surface;
  const shown = samples.filter(({ time }) => time <= now && time > now - SHOWN_S);
  const most = shown.reduce((most, { trace }) => Math.max(most, ...trace.map(Math.abs)), LEAST[unit]);
  if (!shown.some(({ trace }) => trace[0] != null)) return say(surface, "not measured");
  const power = 10 ** Math.floor(Math.log10(most));
  const limit = [1, 2, 5, 10].map((factor) => factor * power).find((limit) => limit >= most);
  const left = 40;
  Object.assign(pen, { fillStyle: colour("soft"), textAlign: "right" });
  [
    [limit, 11],
    [0, height / 2 + 4],
    [`−${limit}`, height - 2],
  ].forEach(([text, y]) => pen.fillText(text, left - 6, y));
  for (const axis of [2, 1, 0]) {
    pen.beginPath();
    let last = -Infinity;
    for (const { time, trace } of shown.filter(({ trace }) => trace[axis] != null)) {
      const x = width - ((now - time) / SHOWN_S) * (width - left);
      pen[time - last > BREAK_S ? "moveTo" : "lineTo"](
        x,
        height / 2 - ((trace[axis] / limit) * (height - 4)) / 2,
      );
      last = time;
    }
    Object.assign(pen, { strokeStyle: colour(`series-${axis}`), lineWidth: 1.6 });
    pen.stroke();
  }
}

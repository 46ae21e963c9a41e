// What the live pictures share.

/** Clear a canvas and size it to the screen's pixels. Return its pen, its size in CSS pixels, and the page's colours. */
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  const style = getComputedStyle(canvas);
  Object.assign(pen, { lineCap: "round", lineJoin: "round", font: `13px ${style.fontFamily}` });
  return { pen, width, height, colour: (name) => style.getPropertyValue(`--${name}`) };
}

/** Write a few words where there is no picture. */
export function say({ pen, width, height, colour }, text) {
  Object.assign(pen, { fillStyle: colour("soft"), textAlign: "center" });
  pen.fillText(text, width / 2, height / 2);
}

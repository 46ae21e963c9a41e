// What the live pictures share.

/**
 * Clear a canvas and size it to the screen's pixels.
 * Return its pen, its size in CSS pixels, and the page's colours.
 */
export function prepare(canvas) {
  const width = canvas.clientWidth;
  const height = canvas.clientHeight;
  const pixelsAcross = Math.round(width * devicePixelRatio);
  const pixelsDown = Math.round(height * devicePixelRatio);
  // Setting a size, even the same one, makes the browser allocate the picture again.
  if (canvas.width !== pixelsAcross || canvas.height !== pixelsDown) {
    canvas.width = pixelsAcross;
    canvas.height = pixelsDown;
  }
  const style = getComputedStyle(canvas);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineCap = "round";
  pen.lineJoin = "round";
  pen.font = `13px ${style.fontFamily}`;
  return { pen, width, height, colour: (name) => style.getPropertyValue(`--${name}`) };
}

/** Write a few words where there is no picture. */
export function say({ pen, width, height, colour }, text) {
  pen.fillStyle = colour("soft");
  pen.textAlign = "center";
  pen.fillText(text, width / 2, height / 2);
}

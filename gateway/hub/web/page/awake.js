// Keeping the screen on while both hands are busy.
//
// Browsers offer the Wake Lock API only over HTTPS and on localhost. Over plain HTTP they still keep the screen
// on for a video that is playing in view, so a tiny one is streamed from a canvas. Chromium waives its least
// size for a stream. Safari is reported to want a video that is neither muted nor looped and has a sound
// track, so the stream has a silent one.

import { silentTrack } from "./cues.js";
import { h } from "./dom.js";

const FRAME_MS = 1000;
const SIZE_PX = 16;

let wanted = false;
/** Ends whichever means is in use. */
let release = null;

/** Call this from a tap where there is one: without, a browser plays only a muted video. */
export function keepAwake() {
  wanted = true;
  if (release || document.hidden) return;
  if (navigator.wakeLock) release = holdLock();
  else release = playVideo();
}

export function allowSleep() {
  wanted = false;
  letGo();
}

function letGo() {
  release?.();
  release = null;
}

// A browser drops the lock, and pauses the video, whenever the page is out of sight.
document.addEventListener("visibilitychange", () => {
  letGo();
  if (wanted) keepAwake();
});

function holdLock() {
  const ending = navigator.wakeLock.request("screen").then(
    (lock) => () => lock.release(),
    () => playVideo(), // A phone that is saving its battery may refuse the lock.
  );
  return () => ending.then((end) => end());
}

function playVideo() {
  const canvas = h("canvas", { width: SIZE_PX, height: SIZE_PX });
  const pen = canvas.getContext("2d");
  const stream = canvas.captureStream();
  const silence = silentTrack();
  if (silence) stream.addTrack(silence);
  const video = h("video", { class: "awake", playsinline: true, "aria-hidden": "true" });
  video.srcObject = stream;
  document.body.append(video);

  // A canvas sends a frame only when it is drawn on.
  function drawFrame() {
    pen.fillStyle = getComputedStyle(document.body).backgroundColor;
    pen.fillRect(0, 0, SIZE_PX, SIZE_PX);
  }
  drawFrame();
  const timer = setInterval(drawFrame, FRAME_MS);
  video.play().catch(() => {
    video.muted = true;
    video.play().catch(() => {}); // Nothing else can be tried, and the check goes on regardless.
  });
  return () => {
    clearInterval(timer);
    stream.getTracks().forEach((track) => track.stop());
    video.remove();
  };
}

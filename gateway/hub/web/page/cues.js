// Help for someone whose hand is busy and whose eyes are on it: tones, and a screen that stays on.

let audio = null;

/** Browsers play sound only once the user has pressed something, so call this from a press. */
export function allowSound() {
  audio ??= new AudioContext();
}

export function tone(hertz) {
  if (audio?.state !== "running") return;
  const wave = new OscillatorNode(audio, { frequency: hertz });
  const volume = new GainNode(audio);
  volume.gain
    .setValueAtTime(0.2, audio.currentTime)
    .exponentialRampToValueAtTime(0.001, audio.currentTime + 0.4);
  wave.connect(volume).connect(audio.destination);
  wave.start();
  wave.stop(audio.currentTime + 0.4);
}

/** Keep the screen on where the browser allows it. Return the function that lets it sleep again. */
export function stayAwake() {
  const lock = navigator.wakeLock?.request("screen").catch(() => null);
  return () => lock?.then((held) => held?.release());
}

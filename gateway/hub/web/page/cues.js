// Help for someone whose hand is busy and whose eyes are on it: tones, and speech if they want it.

import { recall, remember } from "./storage.js";

const TONES_HZ = { recording: 880, scoring: 440 };
const TONE_S = 0.4;

let audio = null;
let speaking = recall("speech") === true;

export const canSpeak = "speechSynthesis" in window;
export const isSpeaking = () => canSpeak && speaking;

export function setSpeaking(wanted) {
  speaking = wanted;
  remember("speech", wanted);
  speechSynthesis.cancel();
}

/** Browsers play sound and speak only once the user has pressed something, so call this from a press. */
export function allowSound() {
  audio ??= new AudioContext();
  audio.resume();
  say("");
}

/** Speak, if the wearer has asked for it. What is still being said is out of date, and is cut off. */
export function say(text) {
  if (!isSpeaking()) return;
  const utterance = new SpeechSynthesisUtterance(text);
  utterance.lang = "en";
  speechSynthesis.cancel();
  speechSynthesis.speak(utterance);
}

/** Sound the start or the end of a task. Other phases have no tone. */
export function toneFor(phase) {
  if (!(phase in TONES_HZ) || audio?.state !== "running") return;
  const end = audio.currentTime + TONE_S;
  const wave = new OscillatorNode(audio, { frequency: TONES_HZ[phase] });
  const volume = new GainNode(audio);
  volume.gain.setValueAtTime(0.2, audio.currentTime).exponentialRampToValueAtTime(0.001, end);
  wave.connect(volume).connect(audio.destination);
  wave.start();
  wave.stop(end);
}

/** Return a sound track with nothing on it, or null while sound is not allowed. */
export function silentTrack() {
  if (!audio) return null;
  return audio.createMediaStreamDestination().stream.getAudioTracks()[0];
}

/** The word or two that say what to do in an exam's present phase. */
export function cueOf(exam) {
  if (exam.phase === "ready") return "Get ready";
  if (exam.phase === "recording") return exam.steps[exam.step - 1].cue;
  return "Relax";
}

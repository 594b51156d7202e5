// Beeps when the verdict gets worse or is lost: once for a warning, up to three times for stop.

import { $, fill } from "./dom.js";

const BEEPS = { warn: 1, fallback: 2, disconnected: 2, stop: 3 };
const audio = new AudioContext();
let isMuted = localStorage.getItem("muted") === "true";
let last = null;

export function announce({ state, cause, is_standby }) {
  const count = BEEPS[state] ?? 0;
  const isNews = last && (state !== last.state || cause !== last.cause);
  const isWorse =
    isNews && (count >= (BEEPS[last.state] ?? 0) || [state, last.state].includes("disconnected"));
  const isLookingBack = last?.is_standby && is_standby === false; // from the sensors to the last run
  if (isWorse && !isLookingBack) beep(count);
  last = { state, cause, is_standby };
}

function beep(count) {
  if (isMuted || audio.state !== "running") return;
  for (let index = 0; index < count; index++) {
    const start = audio.currentTime + 0.28 * index;
    const tone = new OscillatorNode(audio, { frequency: 660 + 110 * count });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.3, start, 0.01).setTargetAtTime(0, start + 0.16, 0.01);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.25);
  }
}

// Browsers keep a page silent until it is clicked, and the button must not claim otherwise.
const isBlocked = () => !isMuted && audio.state !== "running";

function showButton() {
  fill($("sound"), isBlocked() ? "Enable sound" : isMuted ? "Unmute" : "Mute");
}

$("sound").addEventListener("click", async () => {
  isMuted = !isBlocked() && !isMuted;
  localStorage.setItem("muted", isMuted);
  showButton();
  await audio.resume();
  beep(1);
});
addEventListener("click", () => audio.resume());
audio.addEventListener("statechange", showButton);
showButton();

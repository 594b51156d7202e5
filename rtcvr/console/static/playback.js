// Pause, speed and seek, in a replay.

import { $, clock, fill, fillSelect } from "./dom.js";
import { command } from "./link.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50];
let playback;
let isDragging = false;

export function showPlayback({ session }) {
  playback = session.playback;
  $("playback").hidden = !playback;
  if (!playback) return;
  const { position_s, duration_s, speed, is_paused } = playback;
  fill($("pause"), is_paused ? "Play" : "Pause");
  const speeds = [...new Set([...SPEEDS, speed ?? 1])]
    .sort((a, b) => a - b)
    .map((each) => [each, `${each}×`]);
  fillSelect($("speed"), speed === null ? [...speeds, ["", "Flat out"]] : speeds, speed ?? "");
  $("seek").hidden = !duration_s;
  $("seek").max = duration_s ?? 0;
  if (!isDragging) {
    $("seek").value = position_s;
    showPosition(position_s);
  }
}

function showPosition(position_s) {
  fill($("position"), clock(position_s) + (playback.duration_s ? ` of ${clock(playback.duration_s)}` : ""));
}

// If rtcvr does not answer, the banner says so.
const ask = (fields) => command("playback", fields).catch(() => {});

$("pause").addEventListener("click", () => ask({ is_paused: !playback.is_paused }));
$("speed").addEventListener("change", ({ target }) => ask({ speed: Number(target.value) }));
$("seek").addEventListener("input", ({ target }) => {
  isDragging = true;
  showPosition(target.valueAsNumber);
});
$("seek").addEventListener("change", ({ target }) => {
  isDragging = false;
  ask({ seek_s: target.valueAsNumber });
});

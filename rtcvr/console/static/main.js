// Hands each part of a frame to the module that shows it.

import { showBanner, showDoubt } from "./banner.js";
import { showChecks } from "./checks.js";
import { $ } from "./dom.js";
import { showForms } from "./forms.js";
import { connect } from "./link.js";
import { showMaps } from "./maps.js";
import { showPlayback } from "./playback.js";
import { showPower } from "./power.js";
import { showLog, showPast } from "./records.js";
import { showSession } from "./session.js";
import { showStandby } from "./standby.js";
import { showTraces } from "./traces.js";
import { showTrials } from "./trials.js";
import { showVoxel } from "./voxel.js";
import { change } from "./wish.js";

const STALE_S = 10;
const STARTING = {
  state: "waiting",
  word: "Waiting",
  meaning: "rtcvr is starting",
  advice: "The first start on a computer can take a minute.",
};
const PANELS = { traces: showTraces, power: showPower, maps: showMaps, voxel: showVoxel };
const AROUND = [showSession, showChecks, showTrials, showStandby, showPlayback, showLog, showPast, showForms];
const shown = {};

function onFrame(frame) {
  const { run: runBefore, is_run_unseen: wasUnseen } = shown.session ?? {};
  Object.assign(shown, frame);
  const { session, verdict } = shown;
  if (!session) return showDoubt(STARTING);
  const error = session.error ?? verdict.error;
  if (error) return showDoubt({ word: "No verdict", meaning: "Watch the terminal instead", advice: error });

  if (session.is_running && !session.playback?.is_paused && frame.age_s > STALE_S) {
    showDoubt({
      word: "No update",
      meaning: "The verdict is not known",
      advice: "rtcvr has gone quiet. Check its terminal.",
    });
  } else {
    showBanner(verdict);
  }
  if ("session" in frame || "verdict" in frame) {
    document.body.classList.toggle("standby", verdict.is_standby);
    for (const show of AROUND) show(shown);
  }
  for (const [name, show] of Object.entries(PANELS)) if (name in frame) show(frame[name]);
  if (runBefore !== undefined && session.run !== runBefore)
    change({ sensors: false, x: null, y: null, z: null });
  // The last run's verdict must not pass for that of a scan whose images do not arrive.
  if (session.is_run_unseen && !wasUnseen) change({ sensors: true });
}

function onLoss() {
  const lost = {
    meaning: "The verdict is not known",
    advice: "Check that rtcvr is still running. This page keeps trying.",
  };
  const ended = {
    meaning: "The session has ended",
    advice: "Its results are in the output folder.",
    isExpected: true,
  };
  showDoubt({ word: "Disconnected", ...(shown.session?.has_ended ? ended : lost) });
}

function setTheme(isLight) {
  document.documentElement.classList.toggle("light", isLight);
  $("theme").setAttribute("aria-pressed", isLight);
  localStorage.setItem("light", isLight);
  dispatchEvent(new Event("restyle"));
}

$("theme").addEventListener("click", () => setTheme(localStorage.getItem("light") !== "true"));
setTheme(localStorage.getItem("light") === "true");
connect({ onFrame, onLoss });

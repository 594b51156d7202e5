// One tile for each trial: judged, under way or still to come.

import { $, element, fill, icon } from "./dom.js";

const TONES = { ok: "good", failed: "warn" };
let followed = -1;

export function showTrials({ verdict }) {
  const row = $("trials");
  row.hidden = !verdict.trials.length;
  fill(row, ...verdict.trials.map(tile));
  const latest = verdict.trials.findLastIndex((trial) => trial.kind !== "planned");
  if (latest !== followed && latest >= 0)
    row.scrollLeft = row.children[latest].offsetLeft - row.clientWidth / 2;
  followed = latest;
}

function tile({ kind, label, hold_s, rise_mmhg, used }, index) {
  const tone = TONES[kind];
  const rise = rise_mmhg == null ? "–" : `${rise_mmhg < 0 ? "−" : "+"}${Math.abs(rise_mmhg).toFixed(1)}`;
  const figures = [hold_s != null && figure(hold_s.toFixed(0), "s"), figure(rise, "mmHg")];
  const title = tone ? `Length and CO2 rise${used ? "" : ". Left out of the CO2 maps"}` : "";
  return element(
    "li",
    { class: kind, "data-tone": tone ?? "", title },
    element(
      "p",
      {},
      element("span", { class: "number" }, `Trial ${index + 1}`),
      tone && icon(tone),
      element("span", { class: "label" }, label),
    ),
    element("p", {}, ...(tone ? figures : [])),
  );
}

const figure = (value, unit) => element("span", {}, element("b", {}, value), ` ${unit}`);

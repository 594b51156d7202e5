// The map panel's choices and legend.

import { $, clock, element, fill, fillSelect, short } from "./dom.js";
import { showSlices } from "./slices.js";
import { bindSwitch, change, wish } from "./wish.js";

const CHOICES = ["map", "reference", "method", "memory", "gate"];

export function showMaps(maps) {
  for (const name of CHOICES) {
    const { options, value } = maps?.choices?.[name] ?? { options: [["", "–"]], value: "" };
    fillSelect($(`choose-${name}`), options, value);
    $(`choose-${name}`).disabled = options.length < 2;
  }
  const notice = maps ? maps.error || maps.absence || maps.distrust : "No images have arrived.";
  $("map-notice").hidden = !notice;
  $("map-notice").classList.toggle("distrust", Boolean(maps?.distrust));
  fill($("map-notice"), notice);
  $("legend").hidden = !maps?.scale;
  if (maps?.scale) showLegend(maps);
  showSlices(maps?.image ? maps : null);
}

/** The trail grows with the scan, while the map itself stays as it is. */
export function showReach({ maps, verdict: { progress } }) {
  if (!maps?.scale) return;
  const behindS = progress && !progress.is_finished ? Math.round(progress.time_s - maps.reach_s) : 0;
  fill($("map-reach"), behindS > 0 ? `${clock(maps.reach_s)} (${behindS} s behind)` : maps.reach);
}

function showLegend({ scale, threshold, description, grey, precision, caution }) {
  $("ramp").style.background = `linear-gradient(to right, ${scale.colours})`;
  fill($("ticks"), ...scale.ticks.map((tick) => element("span", {}, tick)));
  fill($("map-unit"), scale.unit);
  const slider = $("threshold");
  Object.assign(slider, { max: threshold.max, step: threshold.max / 50 });
  if (!slider.matches(":active")) slider.value = threshold.value;
  fill($("threshold-value"), threshold.value ? short(threshold.value) : "off");
  const facts = { "Grey-matter median": grey, "Standard error": precision };
  fill(
    $("map-facts"),
    element("span", {}, "Data to ", element("b", { id: "map-reach" })),
    ...Object.entries(facts).map(
      ([label, text]) => text && element("span", {}, `${label} `, element("b", {}, text)),
    ),
  );
  fill($("map-description"), description);
  $("map-caution").hidden = !caution;
  fill($("map-caution"), caution);
  $("legend").title = description;
}

for (const name of CHOICES) {
  $(`choose-${name}`).addEventListener("change", ({ target }) => {
    change({ [name]: target.value, threshold: name === "gate" ? 0 : wish.threshold });
  });
}
$("threshold").addEventListener("input", ({ target }) =>
  change({ gate: $("choose-gate").value, threshold: target.valueAsNumber }),
);
bindSwitch($("layout"), "planes");

// Capnogram, belt, grey matter and motion, on one time axis.

import { $, element, fill } from "./dom.js";
import { Plot } from "./plot.js";
import { bindSwitch } from "./wish.js";

const lanes = new Map();

export function showTraces(traces) {
  const wanted = traces?.lanes ?? [];
  const shading = traces?.holds?.length ? `each ${traces.hold_word} is shaded` : "";
  fill($("traces-key"), traces?.error ?? (traces ? shading : "no physio has arrived"));
  const nodes = wanted.map((lane, index) => laneFor(lane, index === wanted.length - 1).node);
  if (nodes.length !== $("lanes").children.length) $("lanes").replaceChildren(...nodes);
  wanted.forEach((lane, index) => {
    const { title, absent, plot } = laneFor(lane, index === wanted.length - 1);
    const picks = lane.picks[0].length > 0 && "dots are end-tidal";
    fill(title, element("b", {}, lane.label), [lane.unit, picks, lane.remark].filter(Boolean).join(" · "));
    absent.hidden = lane.line[0].length + lane.picks[0].length > 0;
    plot.show({ data: lane.line, x: traces.span, y: lane.limits, shaded: traces.holds, picks: lane.picks });
  });
}

/** The last lane carries the time axis. */
function laneFor({ name, unit }, isLast) {
  const key = `${name} ${isLast}`;
  if (!lanes.has(key)) {
    const [title, absent] = [element("p"), element("span", { class: "absent muted" }, "no signal")];
    const area = element("div", { class: "plot" });
    const style = `--colour: var(--${name === "co2" ? "petco2" : name})`;
    const node = element("div", { class: "lane", "data-name": name, style }, title, area, absent);
    const plot = new Plot(area, {
      series: [name],
      xAxis: isLast ? "time" : "none",
      yAxis: unit ? "number" : "none",
      width: 1.3,
    });
    lanes.set(key, { node, title, absent, plot });
  }
  return lanes.get(key);
}

bindSwitch($("span"), "last_s");

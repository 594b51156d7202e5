// What has happened: this run's log, and the session's finished runs.

import { $, element, fill, icon } from "./dom.js";

export function showLog({ session, verdict }) {
  const timing = !verdict.is_standby && session.alignment ? [`Timing of ${session.alignment}`] : [];
  const remarks = [...verdict.notes, ...timing].map((text) => ({ time: "", kind: "note", text }));
  const entries = [...verdict.log, ...remarks];
  const rows = entries.map((entry) => element("li", { "data-tone": tone(entry) }, ...words(entry)));
  fill($("log"), ...(rows.length ? rows : [element("li", {}, "Nothing yet.")]));
  fill($("open-log"), entries.length ? `Log (${entries.length})` : "Log");

  // The banner already has the latest call.
  const latest = entries.find(({ kind }) => kind === "fault" || kind === "note");
  $("latest").dataset.tone = latest ? tone(latest) : "";
  fill($("latest"), latest && icon(tone(latest)), latest && ` ${latest.time} ${latest.text}`);
}

export function showPast({ session }) {
  const rows = session.past.toReversed().map(pastRun);
  fill($("past"), ...(rows.length ? rows : [element("li", {}, "No run has finished yet.")]));
  fill($("open-past"), rows.length ? `Runs and reports (${rows.length})` : "Runs and reports");
}

const tone = ({ kind }) => (kind === "fault" ? "warn" : kind);

function words(entry) {
  return [
    icon(tone(entry)),
    element("span", { class: "muted" }, entry.time),
    element("span", { class: "grow" }, entry.text),
  ];
}

function pastRun({ name, state, word, advice, volumes, was_stopped, report }) {
  const facts = element(
    "span",
    { class: "muted" },
    ` ${volumes} volumes${was_stopped ? ", stopped by the operator" : ""}`,
  );
  const about = element(
    "div",
    { class: "grow" },
    element("b", {}, name),
    facts,
    element("p", {}, `${word}. ${advice}`),
  );
  const link =
    report && element("a", { href: `reports/${encodeURIComponent(name)}`, target: "_blank" }, "Open report");
  return element(
    "li",
    { "data-tone": state },
    icon(state),
    about,
    link || element("span", { class: "muted" }, "No report yet"),
  );
}

// The verdict's checks: a row of results, the words of those in doubt, and all their words in a dialog.

import { $, element, fill, icon } from "./dom.js";

export function showChecks({ verdict }) {
  const checks = verdict.is_standby ? [] : verdict.checks; // on standby they are in the panel
  $("check-row").hidden = !checks.length;
  fill($("check-chips"), ...checks.map(chip));
  const isInBanner = (text) => text.split(/\.(?: |$)/).every((sentence) => verdict.advice.includes(sentence));
  const unsaid = checks.filter(({ is_adverse, text }) => is_adverse && !isInBanner(text));
  $("doubts").hidden = !unsaid.length;
  fill($("doubts"), ...unsaid.map(entry));
  fill($("check-list"), ...checks.map(entry));
}

function chip({ tone, label, word, text }) {
  const result = element("b", {}, word);
  return element("li", { "data-tone": tone, title: text }, element("span", {}, label), icon(tone), result);
}

export function entry({ tone, label, word, text }) {
  return element(
    "li",
    { "data-tone": tone },
    icon(tone),
    element("b", {}, `${label}: ${word}`),
    element("span", { class: "grow" }, text),
  );
}

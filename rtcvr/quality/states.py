"""From findings to one state. Each finding is a state and its cause; the worst one stands."""

import math
from collections.abc import Sequence

import numpy as np

from rtcvr.quality.evidence import Evidence
from rtcvr.quality.report import State, Trial
from rtcvr.quality.trials import CO2_FAILURES

Finding = tuple[State, str]
_SEVERITY = ("waiting", "good", "warn", "fallback", "stop")
_REST_MIN_S = 90.0
_GAS_MIN_S = 300.0


def worst(findings: Sequence[Finding]) -> Finding:
    """Among equals, the first."""
    return max(findings, key=lambda finding: _SEVERITY.index(finding[0]))


def by_trials(trials: Sequence[Trial]) -> Finding:
    """One failure warns and two in a row give the run up. It takes two good trials to come back."""
    finding: Finding = ("waiting", "too-early")
    failures: list[str] = []
    for trial in trials:
        if trial.status == "ok":
            failures = []
            finding = ("warn", "recovering") if finding[0] in ("fallback", "stop") else ("good", "ok")
            continue
        failures.append(trial.status)
        is_co2 = [status in CO2_FAILURES for status in failures[-2:]]
        if len(failures) > 2 or (len(failures) == 2 and is_co2[0] == is_co2[1]):
            finding = ("fallback" if is_co2[-1] else "stop", trial.status)
        else:
            finding = ("warn", trial.status)
    return finding


def by_variation(evidence: Evidence, kind: str | None, previous: Finding) -> Finding:
    """For a run with no schedule: does end-tidal CO2 vary enough to fit?"""
    breaths = evidence.breaths_between(0, math.inf)
    if kind not in ("rest", "gas") or evidence.now_s < _REST_MIN_S or len(breaths) < 10:
        return "waiting", "too-early"
    times_s, mmhg = np.array([(breath.time_s, breath.mmhg) for breath in breaths]).T
    if kind == "gas":
        if np.ptp(np.percentile(mmhg, [10, 90])) >= 1.5 * evidence.settings.min_rise_mmhg:
            return "good", "ok"
        return ("warn", "no-step") if evidence.now_s > _GAS_MIN_S else previous
    needed_mmhg = evidence.settings.min_rest_sd_mmhg * (0.8 if previous[0] == "good" else 1.0)
    return ("good", "ok") if _slow_sd_mmhg(times_s, mmhg) >= needed_mmhg else ("warn", "flat-co2")


def _slow_sd_mmhg(times_s: np.ndarray, mmhg: np.ndarray) -> float:
    """Noise from one breath to the next drives no response, so only what neighbours share counts.

    The trace is taken at the usual breath's spacing, so that a rise over a long pause has its full weight.
    """
    usual_s = float(np.median(np.diff(times_s)))
    steps = np.concatenate(([0], np.cumsum(np.maximum(np.rint(np.diff(times_s) / usual_s), 1))))
    even = np.arange(steps[-1] + 1)
    change = np.interp(even, steps, mmhg)
    change -= np.polyval(np.polyfit(even, change, 1), even)
    return math.sqrt(max(float(np.mean(change[1:] * change[:-1])), 0.0))

"""CO2 in a run with no holds scheduled: how much of it can be used, and how much that varies."""

import math
from dataclasses import dataclass

import numpy as np

from rtcvr.quality.evidence import Evidence
from rtcvr.quality.sensors import NO_BREATH_S

_LONG_GAP_S, _LONG_GAP_BREATHS = 12.0, 2.5  # beyond both, breaths are missing unless CO2 rose
_PAUSE_RISE_MMHG = 2.0  # over the usual level: the person paused, and the sensor did not
_FADE_S, _RETURN_S = 30.0, 10.0  # a signal is often failing before it is lost, and weak as it comes back
_DILUTED_SHARE = 0.8  # of the usual level; a lower breath has air mixed in
_MIN_BREATHS = 10


@dataclass(frozen=True)
class RestingCo2:
    lost_s: float
    slow_sd_mmhg: float | None = None
    """None until there are enough breaths."""
    span_mmhg: float = 0.0


def measure_resting_co2(evidence: Evidence) -> RestingCo2:
    """From the first volume until now, or the scan's end."""
    end_s = min(evidence.now_s, evidence.end_s)
    breaths = evidence.breaths_between(0, end_s)
    if len(breaths) < _MIN_BREATHS:
        return RestingCo2(lost_s=0.0 if end_s < _MIN_BREATHS * NO_BREATH_S else end_s)
    times_s, mmhg = np.array([(breath.time_s, breath.mmhg) for breath in breaths]).T
    usual_mmhg, usual_s = float(np.median(mmhg)), float(np.median(np.diff(times_s)))
    edges_s = np.concatenate(([0.0], times_s, [end_s]))
    gaps_s = np.diff(edges_s)
    may_be_pause = np.append(mmhg >= usual_mmhg + _PAUSE_RISE_MMHG, True)
    may_be_pause |= evidence.task.kind == "gas"  # the breaths in a steep fall are passed over as partial
    longest_s = max(_LONG_GAP_S, _LONG_GAP_BREATHS * usual_s)
    is_lost = gaps_s > np.where(may_be_pause, max(NO_BREATH_S, longest_s), longest_s)
    losses_s = [*zip(edges_s[:-1][is_lost], edges_s[1:][is_lost], strict=True), *evidence.spoilt_s]

    seconds = np.arange(0.5, end_s)
    is_gone, is_sound = np.zeros(len(seconds), bool), mmhg > _DILUTED_SHARE * usual_mmhg
    for from_s, to_s in losses_s:
        is_gone |= (seconds > from_s) & (seconds < to_s)
        is_sound &= (times_s < from_s - _FADE_S) | (times_s > to_s + _RETURN_S)
    if is_sound.sum() < _MIN_BREATHS:
        return RestingCo2(lost_s=float(is_gone.sum()))
    return RestingCo2(
        lost_s=float(is_gone.sum()),
        slow_sd_mmhg=_slow_sd_mmhg(times_s[is_sound], mmhg[is_sound], usual_s),
        span_mmhg=float(np.ptp(np.percentile(mmhg[is_sound], [10, 90]))),
    )


def _slow_sd_mmhg(times_s: np.ndarray, mmhg: np.ndarray, usual_s: float) -> float:
    """Noise from one breath to the next drives no response, so only what neighbours share counts.

    The trace is taken at the usual breath's spacing, so that a rise over a pause has its full weight.
    """
    gaps_s = np.diff(times_s)
    breaths = np.where(gaps_s > NO_BREATH_S, 1, np.maximum(np.rint(gaps_s / usual_s), 1))
    steps = np.concatenate(([0], np.cumsum(breaths)))
    even = np.arange(steps[-1] + 1)
    change, at_s = np.interp(even, steps, mmhg), np.interp(even, steps, times_s)
    change -= np.polyval(np.polyfit(at_s, change, 1), at_s)
    return math.sqrt(max(float(np.mean(change[1:] * change[:-1])), 0.0))

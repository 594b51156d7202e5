"""Three ways to see a breath-hold: a still belt, a gap in CO2, a rise in grey-matter BOLD."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtcvr.physio.belt import looks_like_breathing
from rtcvr.physio.waveform import RATE_HZ
from rtcvr.quality.evidence import Evidence

_STEP = 10  # samples averaged into one
_STILL_STEPS = 13
_STILL_SHARE = 0.22  # of a breath's depth
_TRIM_SHARE = 0.08
_BEFORE_S = 18.0  # of breathing that shows what a breath looks like


@dataclass(frozen=True)
class Pause:
    start_s: float
    end_s: float
    is_over: bool

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


def belt_pause(evidence: Evidence, start_s: float, end_s: float) -> Pause | None:
    """The longest stillness in this stretch, or None if the belt showed no breathing before it."""
    before, during = (
        evidence.waveform("belt", start_s - _BEFORE_S, start_s + 6),
        evidence.waveform("belt", start_s, end_s),
    )
    if not looks_like_breathing(before.values) or during.end_s < min(end_s, evidence.now_s) - 1:
        return None
    steps = during.values[: len(during.values) // _STEP * _STEP].reshape(-1, _STEP).mean(axis=1)
    if len(steps) <= _STILL_STEPS or np.isnan(steps).mean() > 0.2:
        return None
    low, high = np.nanpercentile(before.values, [5, 95])
    ranges = np.ptp(np.lib.stride_tricks.sliding_window_view(steps, _STILL_STEPS), axis=1)
    edges = np.flatnonzero(np.diff(ranges < _STILL_SHARE * (high - low), prepend=False, append=False))
    if not len(edges):
        return Pause(start_s, start_s, is_over=True)
    first, last = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0])
    is_over = last < len(ranges)
    # The exhale after a hold can be small, so the ends are trimmed to the hold's own stillness.
    limit = max(2 * float(np.median(ranges[first:last])), _TRIM_SHARE * (high - low))
    first, last = (
        first + np.flatnonzero(ranges[first:last] <= limit)[[0, -1]] + [0, 1] if is_over else (first, last)
    )
    from_s, to_s = (during.start_s + step * _STEP / RATE_HZ for step in (first, last + _STILL_STEPS - 1))
    return Pause(float(from_s), float(to_s), is_over)


def co2_pause(evidence: Evidence, earliest_s: float, latest_s: float) -> Pause | None:
    """The longest gap that follows a breath in this stretch, up to the next breath's rise. At the sensor."""
    breaths = evidence.breaths_between(earliest_s, evidence.now_s)
    pauses = [Pause(a.time_s, b.onset_s, is_over=True) for a, b in pairwise(breaths)]
    if breaths:
        pauses.append(Pause(breaths[-1].time_s, evidence.now_s, is_over=False))
    return max(
        (pause for pause in pauses if pause.start_s <= latest_s), key=lambda p: p.length_s, default=None
    )


def grey_rise_pct(
    evidence: Evidence, before_s: tuple[float, float], after_s: tuple[float, float]
) -> float | None:
    before, after = evidence.grey_pct(*before_s), evidence.grey_pct(*after_s)
    return float(after.mean() - before.mean()) if len(before) and len(after) else None

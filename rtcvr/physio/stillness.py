"""The longest stillness of a breathing belt: where a breath-hold is, and how long it lasts."""

from dataclasses import dataclass

import numpy as np

from rtcvr.physio.belt import looks_like_breathing
from rtcvr.physio.waveform import RATE_HZ, Waveform

_STEP = 10  # samples averaged into one
_STILL_STEPS = 13
_STILL_SHARE = 0.22  # of a breath's depth
_TRIM_SHARE = 0.08
_MAX_LOST_SHARE = 0.2


@dataclass(frozen=True)
class Pause:
    start_s: float
    end_s: float
    is_over: bool

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


def longest_stillness(before: Waveform, during: Waveform) -> Pause | None:
    """The longest stillness in ``during``, or None if the belt showed no breathing to compare with."""
    before = before.between(before.end_s - 24, before.end_s)
    if not looks_like_breathing(before.values):
        return None
    steps = during.values[: len(during.values) // _STEP * _STEP].reshape(-1, _STEP).mean(axis=1)
    if len(steps) <= _STILL_STEPS or np.isnan(steps).mean() > _MAX_LOST_SHARE:
        return None
    low, high = np.nanpercentile(before.values, [5, 95])
    ranges = np.ptp(np.lib.stride_tricks.sliding_window_view(steps, _STILL_STEPS), axis=1)
    edges = np.flatnonzero(np.diff(ranges < _STILL_SHARE * (high - low), prepend=False, append=False))
    if not len(edges):
        return Pause(during.start_s, during.start_s, is_over=True)
    first, last = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0])
    is_over = last < len(ranges)
    # The exhale after a hold can be small, so the ends are trimmed to the hold's own stillness.
    limit = max(2 * float(np.median(ranges[first:last])), _TRIM_SHARE * (high - low))
    first, last = (
        first + np.flatnonzero(ranges[first:last] <= limit)[[0, -1]] + [0, 1] if is_over else (first, last)
    )
    from_s, to_s = (during.start_s + step * _STEP / RATE_HZ for step in (first, last + _STILL_STEPS - 1))
    return Pause(float(from_s), float(to_s), is_over)

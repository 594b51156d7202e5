"""Which edges of a trigger channel begin a pulse: the highest that come evenly, on leaving the rest level."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtcvr.clock.edges import Edges
from rtcvr.clock.trains import SHORTEST_TR_S

_HEIGHT_GAP = 2.0  # edges whose heights lie this factor apart, with none between, have different causes
_NEAR_S = 30.0  # lower edges this near to triggers are noise, or pick-up from the gradients
_MIN_EVEN = 0.25  # of intervals, equal to the one before; losses and strays spoil the others
_MIN_EVEN_SLICES = 0.75  # dense noise reaches half by chance
_LOW_PULSE_SHARE = 0.2  # a line that is low for less of the time than this rests high


def find_pulses_s(edges: Edges, tr_s: float | None = None) -> list[float]:
    sizes = np.sort(np.abs(edges.heights))
    bounds = [*sizes[:1], *sizes[1:][sizes[1:] > _HEIGHT_GAP * sizes[:-1]], np.inf]
    pulses_s = np.empty(0)
    for low, high in reversed(list(pairwise(bounds))):
        chosen = (low <= np.abs(edges.heights)) & (np.abs(edges.heights) < high)
        if len(pulses_s):
            near = np.searchsorted(pulses_s, [edges.times_s - _NEAR_S, edges.times_s + _NEAR_S])
            chosen &= near[0] == near[1]
        alike = replace(edges, times_s=edges.times_s[chosen], heights=edges.heights[chosen])
        pulses_s = np.union1d(pulses_s, _onsets_s(alike, tr_s))
    return pulses_s.tolist()


def _onsets_s(edges: Edges, tr_s: float | None) -> np.ndarray:
    """Of edges with like heights; none if they do not come evenly."""
    times_s, rises = edges.times_s, edges.heights > 0
    intervals_s = max(np.diff(times_s[rises]), np.diff(times_s[~rises]), key=len)
    if len(intervals_s) < 2:
        return np.empty(0)
    period_s = float(np.median(intervals_s))
    is_even = np.abs(np.diff(intervals_s)) <= 1.5 * edges.sample_s + 0.03 * period_s
    if is_even.mean() < (_MIN_EVEN if period_s >= SHORTEST_TR_S else _MIN_EVEN_SLICES):
        return np.empty(0)
    # A stay runs from one edge to the next. Where two like edges follow each other, its level is unknown.
    stays_s = np.diff([edges.first_s, *times_s, edges.last_s])
    is_high = np.concatenate(([not rises[0]], rises))
    is_known = np.concatenate(([True], rises[1:] != rises[:-1], [True]))
    whole = {high: stays_s[1:-1][(is_known & (is_high == high))[1:-1]] for high in (True, False)}
    if not all(map(len, whole.values())):
        return np.empty(0)
    usual_s = {high: float(np.median(lengths_s)) for high, lengths_s in whole.items()}
    if tr_s and all(abs(length_s - tr_s) < 0.1 * tr_s for length_s in usual_s.values()):
        return times_s  # the line toggles once a volume
    is_short = np.pad(stays_s < period_s, 1)
    is_idle = is_known & (stays_s > 1.1 * period_s + edges.sample_s) & (is_short[:-2] | is_short[2:])
    votes = int((is_idle & is_high).sum()) - int((is_idle & ~is_high).sum())
    rests_high = votes > 0 if votes else usual_s[False] < _LOW_PULSE_SHARE * period_s
    onsets_s = times_s[rises != rests_high]
    width_s = usual_s[not rests_high]
    if is_high[0] != rests_high and stays_s[0] <= width_s + 1.5 * edges.sample_s:  # it begins inside a pulse
        return np.concatenate(([times_s[0] - width_s], onsets_s))
    return onsets_s if period_s >= SHORTEST_TR_S or votes else np.empty(0)  # what never pauses is hum

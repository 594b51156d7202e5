"""The edges of a trigger channel, found at its own rate lest short pulses be averaged away.

Nothing is assumed of its unit, height or resting level. Each second of samples is split into two levels, and
has edges only if those stand well apart for their noise. Chunk sizes change no result.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtcvr.buffer import Buffer

_WINDOW_S, _MIN_WINDOW = 1.0, 24  # seconds, and samples; windows overlap by half
_MIN_SEPARATION = 5.0  # standard deviations; noise alone gives under 3, and hum or a ramp about 4
_HYSTERESIS = 0.15  # of the height, either side of the threshold
_DEAD_TIME_S = 0.02  # an edge this soon after a like one is ringing
_MAX_PULSES_HZ = 45.0  # more is mains hum or noise, not slices
_MAX_GAP_S = 0.045  # after a longer loss of samples, the time of an edge is not known
_WINDOWS_AT_ONCE = 64
_MAX_KEPT = 400_000


@dataclass(frozen=True, eq=False)
class Edges:
    """Each edge's first sample at the new level, and its height, which is negative for a fall."""

    times_s: np.ndarray
    heights: np.ndarray
    first_s: float
    last_s: float
    sample_s: float


class EdgeDetector:
    def __init__(self) -> None:
        self._open = np.empty((2, 0))  # times and values, from the start of the next window
        self._edges = Buffer(2)
        self._last_s = {True: -math.inf, False: -math.inf}  # of the latest rise, and fall
        self._first_s, self._sample_s, self._size = math.inf, 0.0, 0
        self._has_begun = False

    def update(self, start_s: float, rate_hz: float, values: np.ndarray) -> None:
        if not self._size:
            self._sample_s, self._size = 1 / rate_hz, 2 * (max(_MIN_WINDOW, round(_WINDOW_S * rate_hz)) // 2)
        hop = self._size // 2
        for first in range(0, len(values), _WINDOWS_AT_ONCE * hop):
            part = values[first : first + _WINDOWS_AT_ONCE * hop]
            times_s = start_s + (first + np.arange(len(part))) / rate_hz
            is_new = times_s > (self._open[0, -1] if self._open.size else -math.inf)
            self._open = np.hstack([self._open, np.array([times_s, part])[:, is_new & (np.abs(part) < 1e30)]])
            self._first_s = min(self._first_s, self._open[0, 0] if self._open.size else math.inf)
            if self._open.shape[1] >= self._size + hop:  # a whole window stays open, for ``read``
                windows = np.lib.stride_tricks.sliding_window_view(self._open[:, :-hop], self._size, axis=1)
                windows = windows[:, ::hop]
                self._edges.extend(self._find(windows, self._last_s, is_last=False))
                self._open, self._has_begun = self._open[:, windows.shape[1] * hop :], True
        if len(self._edges) > _MAX_KEPT:
            kept, self._edges = self._edges.values[-_MAX_KEPT // 2 :], Buffer(2)
            self._edges.extend(kept)

    def read(self, since_s: float = -math.inf) -> Edges:
        """Up to the latest sample."""
        found, last_s = self._edges.values, -math.inf
        if self._open.shape[1] > 2:
            latest = self._find(self._open[:, None], dict(self._last_s), is_last=True)
            found, last_s = np.vstack([found, latest]), float(self._open[0, -1])
        found = found[found[:, 0] > since_s]
        found = found[np.argsort(found[:, 0], kind="stable")]
        return Edges(found[:, 0], found[:, 1], max(self._first_s, since_s), last_s, self._sample_s)

    def _find(self, windows: np.ndarray, last_s: dict[bool, float], *, is_last: bool) -> np.ndarray:
        """(edges, 2): times and heights, from (2, windows, samples). It moves ``last_s`` on."""
        times_s, values = windows
        rows, heights, is_high = _two_levels(values)
        changes = np.diff(is_high.astype(np.int8), axis=1)
        changes[(changes > 0).sum(axis=1) > _MAX_PULSES_HZ * self._sample_s * values.shape[1]] = 0
        changes[np.diff(times_s[rows], axis=1) > _MAX_GAP_S + 1.5 * self._sample_s] = 0
        # Near a window's ends a slow edge is cut short, and the next window has it whole.
        margin = self._size // 8
        changes[(rows > 0) | self._has_begun, :margin] = 0
        if not is_last:
            changes[:, -margin:] = 0
        row, column = np.nonzero(changes)
        found = np.column_stack([times_s[rows[row], column + 1], changes[row, column] * heights[row]])
        is_new = np.zeros(len(found), bool)
        for rises in (True, False):
            alike = (found[:, 1] > 0) == rises
            latest_s = np.maximum.accumulate(np.concatenate(([last_s[rises]], found[alike, 0])))
            is_new[alike] = found[alike, 0] > latest_s[:-1] + max(_DEAD_TIME_S, 1.5 * self._sample_s)
            last_s[rises] = float(latest_s[-1])
        return found[is_new]


def _two_levels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have two clear levels, the height of each, and which of their samples are high."""
    rows = np.flatnonzero(np.ptp(values, axis=1) > 0)
    values = values[rows] - np.median(values[rows], axis=1, keepdims=True)
    top, bottom = values.max(axis=1, keepdims=True), values.min(axis=1, keepdims=True)
    threshold = np.where(top >= -bottom, top, bottom) / 2
    for _ in range(2):
        is_high = values > threshold
        high, low = (values.mean(axis=1, where=side, keepdims=True) for side in (is_high, ~is_high))
        threshold = (high + low) / 2
    heights = (high - low)[:, 0]
    is_clear = heights > _MIN_SEPARATION * (values - np.where(is_high, high, low)).std(axis=1)
    beyond = (values - threshold)[is_clear] / heights[is_clear, None]
    last_sure = np.maximum.accumulate(np.arange(values.shape[1]) * (np.abs(beyond) > _HYSTERESIS), axis=1)
    return rows[is_clear], heights[is_clear], np.take_along_axis(beyond, last_sure, axis=1) > 0

"""Turning points of a breathing belt, and respiration volume per time (RVT) from them.

Nothing here tells a maximum from a minimum, so a belt of either polarity gives the same result.
"""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from rtcvr.physio.waveform import RATE_HZ, Waveform

_SMOOTHING = 15  # samples
_LEARN_S = 10.0
_RELEARN_S = 45.0  # longer than any hold: the belt has slipped, or its gain has changed
_STILL_S = 3.0
_TURN_SHARE = 0.3  # of a usual breath's depth


@dataclass(frozen=True)
class Turn:
    """The end of a breath in or out. ``rvt`` is of the breath that ends here, centred at ``rvt_time_s``."""

    time_s: float
    value: float
    known_s: float
    rvt: float | None
    rvt_time_s: float


def looks_like_breathing(values: np.ndarray) -> bool:
    """Whether a stretch of ``RATE_HZ`` samples moves slowly by far more than its noise."""
    blocks = values[: len(values) // 10 * 10].reshape(-1, 10).mean(axis=1, dtype=np.float64)
    blocks = blocks[np.isfinite(blocks)]
    if len(blocks) < 15:
        return False
    steps = np.arange(len(blocks)) - (len(blocks) - 1) / 2
    swings = blocks - steps * (steps @ blocks) / (steps @ steps)
    return bool(
        np.std(swings) > 1.2 * np.std(np.diff(blocks)) and np.ptp(swings) > 1e-6 * np.abs(blocks).max()
    )


class BeltDetector:
    def __init__(self) -> None:
        self._window: deque[float] = deque(maxlen=_SMOOTHING)
        self._history: deque[float] = deque(maxlen=int(_LEARN_S * RATE_HZ))
        self._depths: deque[float] = deque(maxlen=10)
        self._turns: deque[tuple[float, float]] = deque(maxlen=3)
        self._threshold = 0.0
        self._direction = 0
        self._low = self._high = (0.0, 0.0)  # (time, value)
        self._gained = (0.0, 0.0)
        self._furthest = 0.0
        self._learn_at_s = -np.inf

    def update(self, waveform: Waveform) -> list[Turn]:
        found: list[Turn] = []
        for index, sample in enumerate(waveform.values.tolist()):
            if sample != sample:
                continue
            self._window.append(sample)
            value = sum(self._window) / len(self._window)
            self._history.append(sample)
            now_s = round(waveform.start_s + (index + 1) / RATE_HZ, 6)
            if now_s >= self._learn_at_s and len(self._history) == self._history.maxlen:
                self._learn(now_s, value)
            if self._threshold and (turn := self._step(now_s - (_SMOOTHING // 2 + 1) / RATE_HZ, value)):
                found.append(self._close(turn, now_s))
        return found

    def _learn(self, now_s: float, value: float) -> None:
        history = np.array(self._history)
        self._learn_at_s = now_s + 2
        if looks_like_breathing(history):
            depth = float(np.ptp(np.percentile(history, [3, 97])))
            self._depths = deque([depth] * 3, maxlen=10)
            self._threshold, self._direction = _TURN_SHARE * depth, 0
            self._low = self._high = (now_s, value)
            self._turns.clear()
            self._learn_at_s = now_s + _RELEARN_S

    def _step(self, time_s: float, value: float) -> tuple[float, float] | None:
        if self._direction == 0:
            self._low = min(self._low, (time_s, value), key=lambda point: point[1])
            self._high = max(self._high, (time_s, value), key=lambda point: point[1])
            if self._high[1] - self._low[1] > self._threshold:
                self._set_off(1 if self._high[0] > self._low[0] else -1, time_s, value)
            return None
        sign = self._direction
        # A hold has two extremes in a row; the one before it counts (Zvolanek et al. 2023).
        if time_s - self._gained[0] < _STILL_S:
            if sign * (value - self._extreme[1]) > 0:
                self._extreme: tuple[float, float] = (time_s, value)
            if sign * (value - self._gained[1]) > 0.25 * self._threshold:
                self._gained = (time_s, value)
        if sign * (value - self._furthest) > 0:
            self._furthest = value
        if sign * (self._furthest - value) < self._threshold:
            return None
        turn = self._extreme
        self._set_off(-sign, time_s, value)
        return turn

    def _set_off(self, direction: int, time_s: float, value: float) -> None:
        self._direction, self._furthest = direction, value
        self._extreme = self._gained = (time_s, value)

    def _close(self, turn: tuple[float, float], now_s: float) -> Turn:
        self._turns.append(turn)
        self._learn_at_s = now_s + _RELEARN_S
        if len(self._turns) < 3:
            return Turn(*turn, now_s, None, turn[0])
        (start_s, before), (_, middle), (end_s, after) = self._turns
        self._depths.append(abs(after - middle))
        self._threshold = _TURN_SHARE * median(self._depths)
        depth = abs((before + after) / 2 - middle)
        return Turn(*turn, now_s, depth / max(end_s - start_s, 1.0), (start_s + end_s) / 2)

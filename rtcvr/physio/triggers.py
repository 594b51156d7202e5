"""Scanner trigger pulses in a channel, at its own rate, so that brief pulses are not averaged away."""

import numpy as np

_REST_S = 0.5  # of samples from which the resting level and its noise are learnt
_MIN_HEIGHT = 0.4  # volts or logic levels
_DEAD_TIME_S = 0.02


class TriggerDetector:
    """Finds pulses of either polarity: departures from the resting level by far more than its noise."""

    def __init__(self) -> None:
        self._early: list[tuple[np.ndarray, np.ndarray]] = []
        self._rest: float | None = None
        self._height = _MIN_HEIGHT
        self._in_pulse = False
        self._last_s = -np.inf

    def update(self, start_s: float, rate_hz: float, values: np.ndarray) -> list[float]:
        """The times at which pulses begin."""
        valid = np.isfinite(values)
        times_s, values = (start_s + np.arange(len(values)) / rate_hz)[valid], values[valid]
        if self._rest is None:
            self._early.append((times_s, values))
            needed = max(5, round(_REST_S * rate_hz))
            if sum(len(part) for part, _ in self._early) < needed:
                return []
            times_s, values = (np.concatenate(parts) for parts in zip(*self._early, strict=True))
            self._early.clear()
            self._rest = float(np.median(values[:needed]))
            self._height = max(_MIN_HEIGHT, 12 * float(np.median(np.abs(values[:needed] - self._rest))))
        active = np.concatenate(([self._in_pulse], np.abs(values - self._rest) > self._height))
        self._in_pulse = bool(active[-1])
        pulses = []
        for time_s in times_s[active[1:] & ~active[:-1]].tolist():
            if time_s - self._last_s > _DEAD_TIME_S:
                pulses.append(time_s)
            self._last_s = time_s
        return pulses

"""Multi-echo volumes as one: each echo is weighted by TE * exp(-TE / T2*) (Posse et al. 1999)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Volume

MAX_ECHOES = 16
_T2STAR_RANGE_S = (0.002, 0.3)  # holds noise, and signal that does not decay, to what tissue can have


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiEchoVolume(Volume):
    """A combined volume that still has its ``echoes``, by their times in seconds, for an export."""

    echoes: dict[float, np.ndarray]

    def combined(self) -> Volume:
        return Volume(**{field.name: getattr(self, field.name) for field in fields(Volume)})


class EchoCombiner:
    """For one series. The first volume fixes the weights, so that they add no change of their own."""

    def __init__(self, echo_times_s: Sequence[float]) -> None:
        count = len(echo_times_s)
        is_usable = len(set(echo_times_s)) == count and all(0 < time_s < 1 for time_s in echo_times_s)
        if not 0 < count <= MAX_ECHOES or (count > 1 and not is_usable):
            raise InputError(
                f"Echo times of {', '.join(f'{t:g}' for t in echo_times_s[:MAX_ECHOES])} s cannot be "
                f"combined; give 1 to {MAX_ECHOES} different times, in seconds."
            )
        self._times_s = np.array(echo_times_s, np.float32)
        self._weights: list[np.ndarray] = []

    def combine(self, echoes: Sequence[np.ndarray]) -> np.ndarray:
        """One array for each echo time, in their order. A single echo is returned as it is."""
        shape = (self._weights or echoes)[0].shape if echoes else None
        if len(echoes) != len(self._times_s) or any(echo.shape != shape for echo in echoes):
            raise InputError(f"A volume needs {len(self._times_s)} echoes on one matrix; check the export.")
        if len(echoes) == 1:
            return echoes[0]
        self._weights = self._weights or self._weigh(echoes)
        total = np.multiply(self._weights[0], echoes[0], dtype=np.float32)
        for weight, echo in zip(self._weights[1:], echoes[1:], strict=True):
            total += weight * echo
        return total

    def _weigh(self, echoes: Sequence[np.ndarray]) -> list[np.ndarray]:
        rate_hz = _decay_rate_hz(self._times_s, echoes)
        shortest_s = self._times_s.min()  # counting from it keeps the exponentials from underflowing
        weights = [time_s * np.exp((shortest_s - time_s) * rate_hz) for time_s in self._times_s]
        total = sum(weights)
        return [weight / total for weight in weights]


def _decay_rate_hz(times_s: np.ndarray, echoes: Sequence[np.ndarray]) -> np.ndarray:
    """1 / T2* by a line through log signal, weighted by signal squared: late echoes may be only noise."""
    signals = [np.nan_to_num(echo.astype(np.float64), posinf=0).clip(1e-9, 1e30) for echo in echoes]
    logs = [np.log(signal) for signal in signals]
    fall, spread = np.zeros_like(logs[0]), np.zeros_like(logs[0])
    for a, b in combinations(range(len(echoes)), 2):
        weight, step_s = (signals[a] * signals[b]) ** 2, float(times_s[b] - times_s[a])
        fall += weight * step_s * (logs[a] - logs[b])
        spread += weight * step_s**2
    return (fall / spread).clip(1 / _T2STAR_RANGE_S[1], 1 / _T2STAR_RANGE_S[0]).astype(np.float32)

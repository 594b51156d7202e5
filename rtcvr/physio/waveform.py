"""Samples at any rate, in any chunks, onto one 50 Hz grid of run time."""

from dataclasses import dataclass

import numpy as np

from rtcvr.buffer import Buffer
from rtcvr.errors import InputError

RATE_HZ = 50
_BRIDGE_S = 0.5  # shorter losses are filled with the last value
_MAX_JUMP_S = 6 * 3600


@dataclass(frozen=True, eq=False)
class Waveform:
    """Values at ``RATE_HZ`` from ``start_s``; NaN where samples were lost."""

    start_s: float
    values: np.ndarray

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.values) / RATE_HZ

    @property
    def times_s(self) -> np.ndarray:
        return self.start_s + np.arange(len(self.values)) / RATE_HZ

    def between(self, start_s: float, end_s: float) -> "Waveform":
        first, last = (max(0, round((t - self.start_s) * RATE_HZ)) for t in (start_s, end_s))
        return Waveform(self.start_s + first / RATE_HZ, self.values[first:last])


class Resampler:
    """Averages the samples in each grid step, which is also the anti-alias filter."""

    def __init__(self) -> None:
        self._values = Buffer(dtype=np.float32)
        self._first_step: int | None = None
        self._next_s = -np.inf
        self._open_sum = self._open_count = 0.0
        self._last_value, self._last_step = np.nan, -np.inf

    def update(self, start_s: float, rate_hz: float, values: np.ndarray) -> Waveform:
        """Take samples and return the grid steps that they complete. Repeated samples are dropped."""
        times_s = start_s + np.arange(len(values)) / rate_hz
        fresh = np.searchsorted(times_s, self._next_s)
        times_s, values = times_s[fresh:], values[fresh:]
        if not len(values):
            return Waveform(self.read().end_s, np.empty(0, np.float32))
        steps = np.floor(times_s * RATE_HZ + 1e-4).astype(np.int64)  # rounding must not move a sample
        if self._first_step is None:
            self._first_step = int(steps[0])
        open_step = self._first_step + len(self._values)
        if steps[0] - open_step > _MAX_JUMP_S * RATE_HZ:
            raise InputError("Physio time jumped by over 6 hours; check the sender's clock.")
        self._next_s = times_s[-1] + 0.25 / rate_hz
        valid = np.abs(values) < 1e30
        sums = np.bincount(steps - open_step, np.where(valid, values, 0.0))
        counts = np.bincount(steps - open_step, valid)
        sums[0] += self._open_sum
        counts[0] += self._open_count
        self._open_sum, self._open_count = sums[-1], counts[-1]
        done = self._bridged(sums[:-1], counts[:-1], open_step, max(_BRIDGE_S, 1.5 / rate_hz))
        self._values.extend(done)
        return Waveform(open_step / RATE_HZ, done)

    def read(self) -> Waveform:
        return Waveform((self._first_step or 0) / RATE_HZ, self._values.values)

    def _bridged(self, sums: np.ndarray, counts: np.ndarray, first_step: int, bridge_s: float) -> np.ndarray:
        filled = np.flatnonzero(counts)
        means = np.concatenate(([self._last_value], sums[filled] / counts[filled]))
        steps = np.concatenate(([self._last_step], first_step + filled))
        self._last_value, self._last_step = means[-1], steps[-1]
        if len(filled) == len(counts):
            return means[1:].astype(np.float32)
        latest = np.cumsum(counts > 0)
        age = first_step + np.arange(len(counts)) - steps[latest]
        return np.where(age <= bridge_s * RATE_HZ, means[latest], np.nan).astype(np.float32)

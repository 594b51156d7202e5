"""Scanner triggers: pulses, found at the channel's own rate lest they be averaged away, and their trains."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_REST_S = 0.5  # of samples from which the resting level and its noise are learnt
_MIN_HEIGHT = 0.4  # volts or logic levels
_DEAD_TIME_S = 0.02
_MAX_MISSING = 4  # triggers in a row; a longer pause ends the scan
_MIN_PRESENT = 0.6  # of a train's triggers; with half, it is a scan at twice the TR
_SHORTEST_TR_S = 0.25  # faster pulses are taken for slices, where the TR is not known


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


@dataclass(frozen=True)
class Train:
    """The triggers of one scan, on the physio clock. ``volumes`` counts missing triggers too.

    ``period_s`` is the TR by that clock. ``pulses_per_volume`` is above 1 where each slice triggers.
    """

    start_s: float
    period_s: float
    volumes: int
    missing: int
    pulses_per_volume: int

    @property
    def last_s(self) -> float:
        return self.start_s + (self.volumes - 1) * self.period_s

    def __str__(self) -> str:
        if self.pulses_per_volume > 1:
            return f"{self.volumes * self.period_s:.0f} s of slice triggers from {self.start_s:.2f} s"
        return f"{self.volumes} triggers at {self.period_s:.3g} s from {self.start_s:.2f} s"


def find_trains(pulses_s: Sequence[float], tr_s: float | None = None, *, at_least: int = 5) -> list[Train]:
    """Split pulses into evenly spaced trains, with the given TR or any. Strays belong to none."""
    trains, first = [], 0
    while first <= len(pulses_s) - at_least:
        train = _train_from(pulses_s, first, tr_s or _likely_period_s(pulses_s[first : first + 400]))
        if train is None or train.volumes - train.missing < max(at_least, _MIN_PRESENT * train.volumes):
            first += 1
            continue
        trains.append(train)
        first = bisect.bisect(pulses_s, train.last_s + 0.5 * train.period_s)
    return trains


def nearest_pulse_s(pulses_s: Sequence[float], due_s: float, period_s: float) -> float | None:
    """The pulse that was due, if it came."""
    after = bisect.bisect(pulses_s, due_s)
    found = min(pulses_s[max(after - 1, 0) : after + 1], key=lambda t: abs(t - due_s), default=np.inf)
    return found if abs(found - due_s) <= max(0.045, 0.03 * period_s) else None


def _train_from(pulses_s: Sequence[float], first: int, period_s: float) -> Train | None:
    slots, times_s, slot = [0], [pulses_s[first]], 0
    while (slot := slot + 1) <= slots[-1] + 1 + _MAX_MISSING:
        found_s = nearest_pulse_s(pulses_s, times_s[-1] + (slot - slots[-1]) * period_s, period_s)
        if found_s is not None and found_s > times_s[-1]:
            slots.append(slot)
            times_s.append(found_s)
            if slot >= 8:
                period_s = (found_s - times_s[0]) / slot
    if len(slots) < 3:
        return None
    per_slot = np.diff([bisect.bisect_left(pulses_s, time_s) for time_s in times_s])
    per_volume = max(1, int(np.median(per_slot / np.diff(slots))))
    # A stray can fall in step with what follows; it is then alone, or well ahead of the rest.
    if per_slot[0] < 0.75 * per_volume or slots[1] > 2:
        return None
    if (
        bisect.bisect(pulses_s, times_s[-1] + 0.9 * period_s) - bisect.bisect_left(pulses_s, times_s[-1])
        < per_volume / 2
    ):
        del slots[-1], times_s[-1]  # the last slice of the volume before
    slope = float(np.polyfit(slots, times_s, 1)[0])
    return Train(times_s[0], slope, slots[-1] + 1, slots[-1] + 1 - len(slots), per_volume)


def _likely_period_s(pulses_s: Sequence[float]) -> float:
    """For slice triggers: the period of their bursts, or if they never pause, about a second's worth."""
    intervals_s = np.diff(pulses_s)
    typical_s = float(np.median(intervals_s[:9]))
    if typical_s >= _SHORTEST_TR_S:
        return typical_s
    bursts_s = np.diff(np.asarray(pulses_s[1:])[intervals_s > 1.5 * typical_s])
    if len(bursts_s) >= 3 and np.ptp(bursts_s[:3]) < 0.05:
        return float(np.median(bursts_s))
    return float(intervals_s[intervals_s <= 1.5 * typical_s].mean()) * round(1 / typical_s)

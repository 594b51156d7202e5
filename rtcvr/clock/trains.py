"""Trains of triggers: the evenly spaced pulses of one scan."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_MAX_MISSING = 4  # triggers in a row; a longer pause ends the train
_MIN_PRESENT = 0.6  # of a train's triggers; with half, it is a scan at twice the TR
_JITTER_S, _JITTER_SHARE = 0.045, 0.03  # a pulse this near its slot is in step; the share is of the period
SHORTEST_TR_S = 0.25
"""Faster pulses are taken for slices, where the TR is not known."""


@dataclass(frozen=True, eq=False)
class Train:
    """``slots`` numbers the volume of each pulse, from 0. ``times_s`` are on the physio clock."""

    slots: np.ndarray
    times_s: np.ndarray
    period_s: float
    """The TR by the physio clock."""
    tolerance_s: float
    is_of_slices: bool

    @property
    def volumes(self) -> int:
        """With those whose triggers are missing."""
        return int(self.slots[-1]) + 1

    @property
    def missing(self) -> int:
        return self.volumes - len(self.slots)

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def last_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def jitter_s(self) -> float:
        """The spread of its pulses about an even grid."""
        return float(np.ptp(self.times_s - self.period_s * self.slots))

    def slot_at(self, time_s: float, within_s: float = 0.0) -> int | None:
        """The number of the trigger that is due then, beyond the train's ends too; None if none is."""
        nearest = int(np.abs(self.times_s - time_s).argmin())
        steps = round((since_s := time_s - float(self.times_s[nearest])) / self.period_s)
        is_due = abs(since_s - steps * self.period_s) <= max(within_s, self.tolerance_s)
        return int(self.slots[nearest]) + steps if is_due else None

    def followed_by(self, later: "Train") -> "Train | None":
        """Both as one, if the later is in step with this: a scan that lost many triggers in a row."""
        slot = self.slot_at(later.start_s)
        if slot is None or slot < self.volumes or self.slot_at(later.times_s[1]) != slot + later.slots[1]:
            return None
        slots = np.concatenate([self.slots, slot + later.slots])
        times_s = np.concatenate([self.times_s, later.times_s])
        return Train(slots, times_s, _slope(slots, times_s), self.tolerance_s, self.is_of_slices)

    def __str__(self) -> str:
        if self.is_of_slices:
            return f"{self.volumes * self.period_s:.0f} s of slice triggers from {self.start_s:.2f} s"
        return f"{self.volumes} triggers at {self.period_s:.3g} s from {self.start_s:.2f} s"


def find_trains(
    pulses_s: Sequence[float], tr_s: float | None = None, *, sample_s: float = 0.0
) -> list[Train]:
    """Split pulses into evenly spaced trains of three or more, with the given TR or any.

    Strays belong to none. ``sample_s`` is the spacing of the samples that the pulses were found in.
    """
    trains, first = [], 0
    while first <= len(pulses_s) - 3:
        period_s = tr_s or _likely_period_s(pulses_s[first : first + 400])
        tolerance_s = max(_JITTER_S, _JITTER_SHARE * period_s, 1.1 * sample_s)
        train = _train_from(pulses_s, first, period_s, tolerance_s)
        if train is None or len(train.slots) <= _MIN_PRESENT * train.volumes:
            first += 1
            continue
        trains.append(train)
        first = bisect.bisect(pulses_s, train.last_s + 0.5 * train.period_s)
    return trains


def _train_from(pulses_s: Sequence[float], first: int, period_s: float, tolerance_s: float) -> Train | None:
    slots, times_s, slot = [0], [pulses_s[first]], 0
    while (slot := slot + 1) <= slots[-1] + 1 + _MAX_MISSING:
        due_s = times_s[-1] + (slot - slots[-1]) * period_s
        after = bisect.bisect(pulses_s, due_s)
        found_s = min(pulses_s[max(after - 1, 0) : after + 1], key=lambda time_s: abs(time_s - due_s))
        if abs(found_s - due_s) <= tolerance_s and found_s > times_s[-1]:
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
    in_last = bisect.bisect(pulses_s, times_s[-1] + 0.9 * period_s) - bisect.bisect_left(
        pulses_s, times_s[-1]
    )
    if in_last < per_volume / 2:
        del slots[-1], times_s[-1]  # the last slice of the volume before
    found = np.array(slots), np.array(times_s)
    return Train(*found, _slope(*found), tolerance_s, per_volume > 1)


def _slope(slots: np.ndarray, times_s: np.ndarray) -> float:
    return float(np.polyfit(slots, times_s - times_s[0], 1)[0])


def _likely_period_s(pulses_s: Sequence[float]) -> float:
    """For slice triggers: the period of their bursts, or if they never pause, about a second's worth."""
    intervals_s = np.diff(pulses_s)
    first_s = np.sort(intervals_s[:19])
    typical_s = float(first_s[len(first_s) // 3])  # strays shorten a few intervals; losses lengthen more
    if typical_s >= SHORTEST_TR_S:
        return float(first_s[np.abs(first_s / typical_s - 1) < 0.2].mean())
    bursts_s = np.diff(np.asarray(pulses_s[1:])[intervals_s > 1.75 * typical_s])
    if len(bursts_s) >= 3 and np.ptp(bursts_s[:3]) < 0.05:
        return float(np.median(bursts_s))
    return float(intervals_s[intervals_s <= 1.75 * typical_s].mean()) * round(1 / typical_s)

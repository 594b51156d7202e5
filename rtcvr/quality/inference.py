"""Works out the task from the data, where the protocol does not give its schedule.

It takes only evidence that noise and dropouts do not give. A lost signal leaves a gap too, but CO2 is no
higher after it, and gaps by chance are neither alike nor evenly spaced.
"""

import math
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from rtcvr.physio.stillness import Pause
from rtcvr.protocol import Task
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.power import band_power_pct, periodogram, task_band_hz
from rtcvr.quality.sensors import NO_BREATH_S
from rtcvr.quality.trials.pauses import belt_pause, co2_pause
from rtcvr.quality.trials.sighting import LONGEST_LINE_DELAY_S

_HOLDS_S = (9.0, 45.0)
_SEARCH_S = 55.0  # back from now
_FIRST_HOLD_BY_S = 150.0
_BASELINE_S, _BASELINE_BREATHS = 25.0, 3
_ALIKE_SHARE = 0.25  # by which a length may differ from the median
_EVEN_SHARE = 0.1  # of the period, by which an onset may miss its place
_PLACES_TIMES = 1.25  # of the number seen
_MIN_RECOVERY_S, _LONGEST_PERIOD_S, _LATEST_FIRST_S = 5.0, 450.0, 7200.0

_BLOCKS_EVERY_S = 20.0
_MIN_BLOCK_S, _BLOCK_RISE_MMHG = 25.0, 4.5
_MIN_BASELINE_S = 10.0  # before a block, to measure its step from
_MIN_BREATHS, _SMOOTHING_S = 20, 15
_TWO_LEVEL_SHARE = 0.7  # of CO2's variance, that "on" and "off" must explain
_MAX_LOST_SHARE = 0.1

_BOLD_PERIODS_S = (25.0, 300.0)
_BOLD_MIN_S, _BOLD_CYCLES = 105.0, 2.5
_BOLD_SWING_PCT = 0.7  # from trough to crest; slow noise at rest gives less


class _Seen(NamedTuple):
    start_s: float
    length_s: float
    is_certain: bool = False
    """The belt and CO2 agree on it."""


class Inference:
    """Holds or gas blocks give a schedule, and later ones refine its period. BOLD gives only a period."""

    def __init__(self, stated: Task, evidence: Evidence) -> None:
        self.task = self._stated = stated
        self._evidence = evidence
        self._holds: list[_Seen] = []
        self.seen_until_s = -math.inf
        """No trial is expected to end after this: nothing says that the task goes on."""

    def update(self) -> None:
        evidence, stated = self._evidence, self._stated
        if stated.kind != "gas" and (hold := self._new_hold()):
            self._holds.append(hold)
            is_sure = stated.kind is not None or all(hold.is_certain for hold in self._holds)
            self._schedule("breath-hold", self._holds, needed=2 if is_sure else 3)
        if evidence.is_due(_BLOCKS_EVERY_S) and not (self.task.is_scheduled and self.task.kind != "gas"):
            if stated.kind != "breath-hold" and (blocks := self._blocks()):
                self._schedule("gas", blocks, needed=2)
            elif not evidence.breaths and not stated.period_s:
                self.task = (
                    replace(stated, period_s=period_s, hold_s=None)
                    if (period_s := self._bold_period_s())
                    else stated
                )

    @property
    def lacks_holds(self) -> bool:
        """Holds were promised, and breathing has gone on without one for longer than any protocol waits."""
        evidence = self._evidence
        is_due = (
            self._stated.kind == "breath-hold" and min(evidence.now_s, evidence.end_s) >= _FIRST_HOLD_BY_S
        )
        return is_due and not self._holds and bool(evidence.breaths or evidence.has_belt)

    def _new_hold(self) -> _Seen | None:
        evidence = self._evidence
        after_s = sum(self._holds[-1][:2]) + _MIN_RECOVERY_S if self._holds else 0.0
        from_s = max(evidence.now_s - _SEARCH_S, after_s)
        still, gap = belt_pause(evidence, from_s, math.inf), co2_pause(evidence, from_s, math.inf)
        has_rise = gap is not None and _is_hold_long(gap) and self._is_higher_after(gap)
        if still is None:
            is_hold = has_rise or self._stated.kind is not None  # a promised hold may have lost its exhale
            return _Seen(gap.start_s, gap.length_s) if gap and _is_hold_long(gap) and is_hold else None
        if not _is_hold_long(still):
            return None
        may_yet_rise = (
            evidence.has_co2 and not has_rise and evidence.now_s < still.end_s + LONGEST_LINE_DELAY_S
        )
        return None if may_yet_rise else _Seen(still.start_s, still.length_s, is_certain=has_rise)

    def _is_higher_after(self, gap: Pause) -> bool:
        evidence = self._evidence
        before = evidence.breaths_between(gap.start_s - _BASELINE_S, gap.start_s)
        after = evidence.breaths_between(gap.end_s, math.inf)
        if len(before) < _BASELINE_BREATHS or not after:
            return False
        return after[0].mmhg - median(breath.mmhg for breath in before) >= evidence.settings.min_rise_mmhg

    def _count_gaps(self, since_s: float) -> int:
        """In CO2, as long as a hold. Where the rest of the breathing is as broken, holds are only chance."""
        breaths = self._evidence.breaths_between(since_s, math.inf)
        return sum(later.onset_s - one.time_s >= _HOLDS_S[0] for one, later in pairwise(breaths))

    def _blocks(self) -> list[_Seen]:
        breaths = self._evidence.breaths_between(-_BASELINE_S, math.inf)
        if len(breaths) < _MIN_BREATHS:
            return []
        breaths_s, values = np.array([(breath.time_s, breath.mmhg) for breath in breaths]).T
        times_s, gaps_s = np.arange(breaths_s[0], breaths_s[-1]), np.diff(breaths_s)
        if gaps_s[gaps_s > NO_BREATH_S / 2].sum() > _MAX_LOST_SHARE * len(times_s) and not self._stated.kind:
            return []
        padded = np.pad(np.interp(times_s, breaths_s, values), _SMOOTHING_S // 2, "edge")
        mmhg = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING_S), axis=1)
        low, high = np.percentile(mmhg, [15, 85])
        is_on = mmhg > (low + high) / 2
        if high - low < _BLOCK_RISE_MMHG or np.corrcoef(is_on, mmhg)[0, 1] ** 2 < _TWO_LEVEL_SHARE:
            return []
        edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)
        earliest_s = max(times_s[0] + _MIN_BASELINE_S, 0.0)
        blocks = (_Seen(float(times_s[first]), float(last - first)) for first, last in edges)
        return [block for block in blocks if block.length_s >= _MIN_BLOCK_S and block.start_s >= earliest_s]

    def _schedule(self, kind: Literal["breath-hold", "gas"], seen: list[_Seen], *, needed: int) -> None:
        if len(seen) < needed:
            return
        whole = seen[:-1] if kind == "gas" else seen  # the last block may still be under way
        length_s = median(one.length_s for one in whole)
        if kind == "breath-hold":
            seen = [one for one in seen if abs(one.length_s - length_s) <= _ALIKE_SHARE * length_s]
        if len(seen) < needed:
            return
        starts_s = np.array([one.start_s for one in seen])
        numbers = np.concatenate(([0], np.cumsum(np.rint(np.diff(starts_s) / np.diff(starts_s).min()))))
        line = np.polyfit(numbers, starts_s, 1)
        is_even = np.abs(np.polyval(line, numbers) - starts_s).max() <= _EVEN_SHARE * line[0]
        if not self._stated.kind:  # with places left empty, any few times fit some period
            is_even &= numbers[-1] < _PLACES_TIMES * len(seen)
            is_even &= self._count_gaps(starts_s[0]) <= _PLACES_TIMES * len(seen) or self._evidence.has_belt
        period_s, hold_s = self._stated.period_s or float(line[0]), self._stated.hold_s or length_s
        is_possible = (
            hold_s + _MIN_RECOVERY_S < period_s <= _LONGEST_PERIOD_S and starts_s[0] <= _LATEST_FIRST_S
        )
        if is_possible and (is_even or self.task.is_scheduled):
            first_s = max(float(starts_s[0]), 0.0)
            self.task = replace(
                self._stated, kind=kind, first_hold_s=first_s, hold_s=hold_s, period_s=period_s
            )
            self.seen_until_s = starts_s[-1] + (hold_s + period_s) / 2

    def _bold_period_s(self) -> float | None:
        evidence, grey = self._evidence, self._evidence.grey_pct(-math.inf, math.inf)
        if evidence.tr_s is None or (duration_s := len(grey) * evidence.tr_s) < _BOLD_MIN_S:
            return None
        steps, padded = np.linspace(-1, 1, len(grey)), 16 * len(grey)
        grey = grey - np.polyval(np.polyfit(steps, grey, 2), steps)
        frequencies_hz = np.fft.rfftfreq(padded, evidence.tr_s)
        lowest_hz = max(_BOLD_CYCLES / duration_s, 1 / _BOLD_PERIODS_S[1])
        is_allowed = (frequencies_hz >= lowest_hz) & (frequencies_hz <= 1 / _BOLD_PERIODS_S[0])
        swings_pct = 4 * np.abs(np.fft.rfft(grey, padded)) / len(grey) * is_allowed
        period_s = (
            1 / float(frequencies_hz[swings_pct.argmax()]) if swings_pct.max() >= _BOLD_SWING_PCT else None
        )
        if period_s is None:
            return None
        power_pct = band_power_pct(periodogram(grey), duration_s, task_band_hz(period_s, evidence.settings))
        return period_s if power_pct > evidence.settings.sufficient_power_pct else None


def _is_hold_long(pause: Pause) -> bool:
    return pause.is_over and _HOLDS_S[0] <= pause.length_s <= _HOLDS_S[1]

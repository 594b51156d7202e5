"""Works out the task from the data, where the protocol does not give its schedule."""

import math
from dataclasses import replace
from statistics import median
from typing import Literal

import numpy as np

from rtcvr.protocol import Task
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.holds import belt_pause, co2_pause
from rtcvr.quality.power import band_power_pct, periodogram, task_band_hz

_MIN_HOLD_S, _MAX_HOLD_S = 9.0, 45.0
_FIRST_HOLD_BY_S = 150.0
_MIN_BLOCK_S, _BLOCK_RISE_MMHG = 25.0, 3.5
_MIN_BASELINE_S = 10.0  # before a block, to measure its step from
_LONGEST_PERIOD_S = 450.0
_BOLD_PERIODS_S = (25.0, 300.0)


class Inference:
    """Two holds or gas blocks give a schedule, and later ones refine its period. BOLD gives only a period."""

    def __init__(self, stated: Task, evidence: Evidence) -> None:
        self.task = self._stated = stated
        self._evidence = evidence
        self._holds: list[tuple[float, float]] = []  # start and length
        self.seen_until_s = -math.inf
        """No trial is expected to end after this: nothing says that the task goes on."""

    def update(self) -> None:
        evidence, stated = self._evidence, self._stated
        if stated.kind != "gas" and (hold := self._new_hold()):
            self._holds.append(hold)
        if len(self._holds) >= 2:
            self._schedule("breath-hold", self._holds)
        elif evidence.now_s % 20 == 0:
            if stated.kind != "breath-hold" and len(blocks := self._blocks()) >= 2:
                self._schedule("gas", blocks)
            elif not evidence.breaths and not stated.period_s and (period_s := self._bold_period_s()):
                self.task = replace(stated, period_s=period_s, hold_s=None)

    @property
    def lacks_holds(self) -> bool:
        """Holds were promised, and breathing has gone on without one for longer than any protocol waits."""
        evidence = self._evidence
        is_due = self._stated.kind == "breath-hold" and evidence.now_s >= _FIRST_HOLD_BY_S
        return is_due and not self._holds and bool(evidence.breaths or evidence.has_belt)

    def _new_hold(self) -> tuple[float, float] | None:
        evidence = self._evidence
        from_s = max(evidence.now_s - _MAX_HOLD_S - 10, sum(self._holds[-1]) + 3 if self._holds else 0.0)
        pause = belt_pause(evidence, from_s, math.inf) or co2_pause(evidence, from_s, math.inf)
        if pause and pause.is_over and _MIN_HOLD_S <= pause.length_s <= _MAX_HOLD_S:
            return pause.start_s, pause.length_s
        return None

    def _blocks(self) -> list[tuple[float, float]]:
        breaths = self._evidence.breaths_between(-30, math.inf)
        if len(breaths) < 20:
            return []
        times_s = np.arange(breaths[0].time_s, breaths[-1].time_s)
        mmhg = np.interp(times_s, [breath.time_s for breath in breaths], [breath.mmhg for breath in breaths])
        mmhg = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(mmhg, 7, "edge"), 15), axis=1)
        low, high = np.percentile(mmhg, [15, 85])
        if high - low < _BLOCK_RISE_MMHG:
            return []
        edges = np.flatnonzero(np.diff(mmhg > (low + high) / 2, prepend=False, append=False)).reshape(-1, 2)
        earliest_s = max(times_s[0] + _MIN_BASELINE_S, 0.0)
        return [
            (float(times_s[a]), float(b - a))
            for a, b in edges
            if b - a >= _MIN_BLOCK_S and times_s[a] >= earliest_s
        ]

    def _schedule(self, kind: Literal["breath-hold", "gas"], events: list[tuple[float, float]]) -> None:
        starts_s, lengths_s = np.array(events).T
        numbers = np.concatenate(([0], np.cumsum(np.rint(np.diff(starts_s) / np.diff(starts_s).min()))))
        period_s = self._stated.period_s or float(np.polyfit(numbers, starts_s, 1)[0])
        # The last block may still be under way.
        hold_s = self._stated.hold_s or median((lengths_s[:-1] if kind == "gas" else lengths_s).tolist())
        if hold_s + 5 < period_s <= _LONGEST_PERIOD_S and starts_s[0] <= 7200:
            first_s = max(float(starts_s[0]), 0.0)
            self.task = replace(
                self._stated, kind=kind, first_hold_s=first_s, hold_s=hold_s, period_s=period_s
            )
            self.seen_until_s = starts_s[-1] + hold_s + (period_s - hold_s) / 2

    def _bold_period_s(self) -> float | None:
        scan, grey = self._evidence.scan, self._evidence.grey_pct(-math.inf, math.inf)
        if scan is None or (duration_s := len(grey) * scan.grid.series.tr_s) < 3 * _BOLD_PERIODS_S[0] + 30:
            return None
        steps = np.linspace(-1, 1, len(grey))
        grey = grey - np.polyval(np.polyfit(steps, grey, 2), steps)
        frequencies_hz = np.fft.rfftfreq(16 * len(grey), scan.grid.series.tr_s)
        allowed = (frequencies_hz >= max(2.5 / duration_s, 1 / _BOLD_PERIODS_S[1])) & (
            frequencies_hz <= 1 / _BOLD_PERIODS_S[0]
        )
        period_s = 1 / float(frequencies_hz[np.argmax(np.abs(np.fft.rfft(grey, 16 * len(grey))) * allowed)])
        settings = self._evidence.settings
        power_pct = band_power_pct(periodogram(grey), duration_s, task_band_hz(period_s, settings))
        return period_s if power_pct > settings.sufficient_power_pct else None

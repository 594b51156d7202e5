"""Does end-tidal CO2 follow the planned steps of a gas run?"""

from statistics import median

import numpy as np

from rtcvr.quality.holds import grey_rise_pct
from rtcvr.quality.report import Trial
from rtcvr.quality.trials import Trials

_SETTLE_S = 25.0
_LOOK_S = 55.0  # into a block: long enough to be sure, and early enough to save time
_DELAY_S = 5.0
_MIN_SHARE = 0.4  # of the planned step


class GasBlocks(Trials):
    def _assess(self) -> Trial | None:
        evidence, onset_s, is_sine = self._evidence, self.onset_s, self._task.waveform == "sine"
        start_s = onset_s + _DELAY_S + (0 if is_sine else min(_SETTLE_S, self.hold_s / 2))
        end_s = onset_s + _DELAY_S + (0.9 * self.period_s if is_sine else min(_LOOK_S, self.hold_s))
        if evidence.now_s < end_s:
            return None
        step_mmhg = self._task.step_mmhg or 0.0
        sign = -1 if step_mmhg < 0 and not is_sine else 1
        if not evidence.has_co2:
            return self._by_bold(start_s, end_s, sign)
        rise_mmhg = self._swing(start_s, end_s) if is_sine else self._step(start_s, end_s)
        if rise_mmhg is None or self._sensors.co2_fault:
            return Trial(self.planned_s, self._sensors.co2_fault or self._sensors.diagnose_co2())
        needed_mmhg = _MIN_SHARE * abs(step_mmhg) or evidence.settings.min_rise_mmhg
        return Trial(self.planned_s, "ok" if sign * rise_mmhg >= needed_mmhg else "no-step", rise_mmhg)

    def _step(self, start_s: float, end_s: float) -> float | None:
        baseline_s = min(30.0, (self.period_s - self.hold_s) / 2)
        before = self._evidence.breaths_between(self.onset_s - baseline_s, self.onset_s + 2)
        during = self._evidence.breaths_between(start_s, end_s)
        if not during or not (before := before or self._evidence.breaths[:1]):
            return None
        return median(breath.mmhg for breath in during) - median(breath.mmhg for breath in before)

    def _swing(self, start_s: float, end_s: float) -> float | None:
        """From trough to crest of the best sinusoid at the task's period."""
        breaths = self._evidence.breaths_between(start_s, end_s)
        if len(breaths) < 6:
            return None
        phase = 2 * np.pi * np.array([breath.time_s for breath in breaths]) / self.period_s
        design = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(phase))])
        weights = np.linalg.lstsq(design, np.array([breath.mmhg for breath in breaths]))[0]
        return 2 * float(np.hypot(*weights[:2]))

    def _by_bold(self, start_s: float, end_s: float, sign: int) -> Trial | None:
        before_s, during_s = (self.onset_s - 15, self.onset_s + 3), (start_s, end_s)
        if self._task.waveform == "sine":
            quarter_s = self.period_s / 4
            during_s, before_s = (
                (start_s + quarter_s / 2, start_s + 2 * quarter_s),
                (end_s - quarter_s, end_s),
            )
        rise_pct = grey_rise_pct(self._evidence, before_s, during_s)
        if rise_pct is None:
            return None
        return Trial(
            self.planned_s,
            "ok" if sign * rise_pct >= self._evidence.settings.min_bold_rise_pct else "no-step",
        )

    def _spoilt_s(self) -> tuple[float, float]:
        return self.onset_s, self._evidence.now_s

    def _learn(self, trial: Trial) -> None:
        """A machine keeps its schedule."""

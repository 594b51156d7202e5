"""Was there a hold, for how long, and did CO2 rise after it?

The belt sees a hold at once. The CO2 sensor sees it some seconds later, through the sampling line.
"""

import math
from statistics import median

from rtcvr.physio.capnogram import Exhale
from rtcvr.protocol import Task
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.holds import Pause, belt_pause, co2_pause, grey_rise_pct
from rtcvr.quality.report import Trial
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.trials import Trials

_SLACK_S = 8.0  # by which a hold may miss its schedule
_LONGEST_DELAY_S = 12.0
_PATIENCE_S = 7.5  # from when the exhale should start at the sensor
_BREATH_PAUSE_S = 4.5  # ordinary breathing has pauses up to this long
_MAX_RISE_MMHG = 25.0
_USUAL_SHARE = 0.45


class BreathHolds(Trials):
    def __init__(self, task: Task, evidence: Evidence, sensors: Sensors, line_delay_s: float | None) -> None:
        super().__init__(task, evidence, sensors)
        self.line_delay_s = self._stated_delay_s = line_delay_s
        self._delays_s: list[float] = []
        self._offsets_s: list[float] = []
        self._sensor_lags_s: list[float] = []  # from the scheduled end of a hold to its exhale at the sensor
        self._gap_lags_s: list[float] = []  # from its scheduled start to the breath before it, likewise
        self._still: Pause | None = None
        self._gap: Pause | None = None
        self._exhale: Exhale | None = None

    def hold_until_s(self) -> float:
        evidence = self._evidence
        if self.is_done or not evidence.full_peaks_s:
            return -math.inf
        last_s = evidence.full_peaks_s[-1]
        if (
            evidence.now_s < max(self.onset_s, last_s + _BREATH_PAUSE_S)
            or last_s < self._last_breath_from_s()
        ):
            return -math.inf
        return min(self._failed_at_s + 6, self.onset_s + self.hold_s + 30)

    def _last_breath_from_s(self) -> float:
        """The earliest that the breath before this hold can reach the sensor."""
        if not self._gap_lags_s:
            return self.onset_s - _SLACK_S
        usual_s = self.planned_s + median(self._gap_lags_s[-3:])
        is_long = self._evidence.now_s > self._evidence.full_peaks_s[-1] + 15
        if is_long and self._delays_s and (still := self._belt_pause()) and still.length_s > 8:
            usual_s = min(usual_s, still.start_s + self._delays_s[-1])
        return usual_s - _BREATH_PAUSE_S

    def _belt_pause(self) -> Pause | None:
        if self._sensors.belt_has_clipped and self._evidence.has_co2 and not self._sensors.co2_fault:
            return None  # at its rail a belt looks still, and what is left of a breath looks small
        still = belt_pause(self._evidence, self.onset_s - _SLACK_S, self.onset_s + self.hold_s + 2 * _SLACK_S)
        has_died = still and not still.is_over and still.length_s > 1.25 * self.hold_s + 2
        return None if has_died else still

    def _assess(self) -> Trial | None:
        evidence, end_s = self._evidence, self.onset_s + self.hold_s
        if evidence.now_s < end_s + 2:
            return None
        self._still = still = self._belt_pause()
        latest_s = self.onset_s + self._sensor_lag_s(_LONGEST_DELAY_S) + 4
        self._gap = gap = co2_pause(evidence, self.onset_s - _SLACK_S - 4, latest_s)
        self._exhale, rise_mmhg = self._post_hold_exhale()
        has_rise = rise_mmhg is not None and self._needed_rise_mmhg() <= rise_mmhg <= _MAX_RISE_MMHG
        enough_s = evidence.settings.min_hold_share * self.hold_s

        held_s = still.length_s if still else None
        if gap and gap.is_over and not self._sensors.co2_fault:
            # A restless belt must not fail a hold that CO2 proves.
            is_proved = has_rise and gap.length_s > 0.85 * self.hold_s
            if held_s is None or (held_s < enough_s and is_proved):
                held_s = gap.length_s - (0 if has_rise else 2)
        if held_s is not None and held_s < enough_s:
            is_sure = evidence.now_s > (end_s + 6 if still else latest_s + 3) and (not still or still.is_over)
            if (
                gap
                and not gap.is_over
                and gap.length_s > _BREATH_PAUSE_S + 4
                and not self._is_co2_overdue(gap)
            ):
                return None  # CO2 may yet show a hold that the belt missed
            status = "no-hold" if held_s < _BREATH_PAUSE_S else "short-hold"
            return (
                Trial(self.planned_s, status, None, held_s if status == "short-hold" else 0.0)
                if is_sure
                else None
            )
        if has_rise and held_s is not None:
            return Trial(self.planned_s, "ok", rise_mmhg, held_s)
        if evidence.has_co2 and not self._is_exhale_overdue():
            return None
        return self._without_co2(held_s, rise_mmhg)

    def _without_co2(self, held_s: float | None, rise_mmhg: float | None) -> Trial | None:
        """The hold was done, or only BOLD can tell, and CO2 shows no rise."""
        evidence, onset_s, end_s = self._evidence, self.onset_s, self.onset_s + self.hold_s
        if self._still and not self._still.is_over and not evidence.has_co2:
            return None
        is_co2_alive = bool(self._gap) and not self._sensors.co2_fault
        if held_s is None and evidence.has_bold and not is_co2_alive:
            if evidence.now_s < end_s + 11:
                return None
            rise_pct = grey_rise_pct(evidence, (onset_s - 2, onset_s + 8), (end_s + 1, end_s + 10))
            if rise_pct is not None and rise_pct < evidence.settings.min_bold_rise_pct:
                return Trial(self.planned_s, "no-hold")
        if not evidence.has_co2:
            if held_s is None and not evidence.has_bold:
                return Trial(self.planned_s, self._sensors.belt_fault or "flat-belt")
            return Trial(self.planned_s, "ok", None, held_s)
        status = self._sensors.co2_fault or ("no-exhale" if self._gap else self._sensors.diagnose_co2())
        if status == "no-exhale" and (rise_mmhg or 0) > _MAX_RISE_MMHG:
            status = "weak-co2"  # only breaths that were too low before the hold can give that
        return Trial(self.planned_s, status, None, held_s)

    def _needed_rise_mmhg(self) -> float:
        """A breath in before the exhale leaves part of the rise, so this person's own rises count too."""
        earlier = [trial.rise_mmhg for trial in self.closed if trial.rise_mmhg is not None]
        return max(self._evidence.settings.min_rise_mmhg, _USUAL_SHARE * median(earlier) if earlier else 0.0)

    def _is_co2_overdue(self, gap: Pause) -> bool:
        return bool(self._sensors.co2_fault) or gap.length_s > self.hold_s + _PATIENCE_S

    def _sensor_lag_s(self, default_s: float) -> float:
        """From the task to the CO2 sensor."""
        if self._sensor_lags_s:
            return median(self._sensor_lags_s[-3:]) - self._offset_s
        return default_s if self.line_delay_s is None else self.line_delay_s

    def _post_hold_exhale(self) -> tuple[Exhale | None, float | None]:
        """The highest breath just after the gap, and its rise over the breaths before."""
        evidence, gap = self._evidence, self._gap
        if not gap or not gap.is_over:
            return None, None
        before = evidence.breaths_between(gap.start_s - 25, gap.start_s)[-3:]
        after = evidence.breaths_between(gap.start_s + 0.1, math.inf)
        last_s = max(after[0].time_s + 2, self._exhale_due_s() + 4 if self._still else -math.inf)
        exhale = max((breath for breath in after if breath.time_s <= last_s), key=lambda breath: breath.mmhg)
        return exhale, exhale.mmhg - median(breath.mmhg for breath in before)

    def _exhale_due_s(self) -> float:
        still, gap = self._still, self._gap
        if still and self.line_delay_s is not None:
            return still.end_s + self.line_delay_s
        if still:
            delay_s = gap.start_s - still.start_s + 1 if gap else _LONGEST_DELAY_S / 3
            return still.end_s + min(max(delay_s, 1.0), _LONGEST_DELAY_S)
        if self._sensor_lags_s or not gap:
            return self.onset_s + self.hold_s + self._sensor_lag_s(_LONGEST_DELAY_S / 3)
        return max(gap.start_s + 1, self.onset_s) + self.hold_s

    def _is_exhale_overdue(self) -> bool:
        now_s, due_s = self._evidence.now_s, self._exhale_due_s()
        has_breathed_since = self._exhale is not None and now_s > max(self._exhale.known_s, due_s + 4)
        is_exhaling = (
            self._evidence.waveform("co2", now_s - 1).values > self._evidence.settings.min_petco2_mmhg
        ).any()
        return has_breathed_since or now_s > due_s + _PATIENCE_S - (0 if is_exhaling else 2.5)

    def _spoilt_s(self) -> tuple[float, float]:
        due_s = self._exhale_due_s()
        after = self._evidence.breaths_between(due_s - 2, due_s + 15)
        start_s = self._gap.start_s if self._gap else self.onset_s
        return max(start_s, self.onset_s - 5), after[0].time_s if after else due_s + 5

    def _learn(self, trial: Trial) -> None:
        still, exhale = self._still, self._exhale
        was_held = still is not None and still.is_over and still.length_s > 0.7 * self.hold_s
        if trial.rise_mmhg is not None and exhale and self._gap:
            self._gap_lags_s.append(self._gap.start_s - self.planned_s)
            self._sensor_lags_s.append(exhale.onset_s - self.planned_s - self.hold_s)
            if still and was_held:
                self._delays_s.append(exhale.onset_s - still.end_s)
        if self._delays_s and self._stated_delay_s is None:
            self.line_delay_s = max(median(self._delays_s), 0.0)
        if still and was_held:
            self._offsets_s.append((still.start_s + still.end_s - self.hold_s) / 2 - self.planned_s)
            self._offset_s = median(self._offsets_s[-3:])
        elif not self._offsets_s and self._sensor_lags_s:  # no belt: keep the search around the gap
            lag_s = self._sensor_lags_s[-1]
            self._offset_s = lag_s - min(max(lag_s, 0.0), _LONGEST_DELAY_S / 2)

"""Follows the task, stated or inferred: its trials, what they spoil, and the forecast."""

import math
from dataclasses import replace

from rtcvr.events import SCANNER
from rtcvr.protocol import Protocol
from rtcvr.protocol.schedule import Schedule, schedule_of
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.findings import TOO_EARLY, Finding
from rtcvr.quality.forecast import forecast_power
from rtcvr.quality.inference import Inference
from rtcvr.quality.report import Forecast, Trial
from rtcvr.quality.resting import RestingCo2, measure_resting_co2
from rtcvr.quality.salvage import Salvage
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.trials.sequence import Trials
from rtcvr.quality.trials.standing import standing

_INFER_EVERY_S, _REST_EVERY_S = 5.0, 10.0
_LONGEST_HOLD_S = 40.0
_USUAL_TR_S = 2.0


class Follower:
    def __init__(self, protocol: Protocol, evidence: Evidence, sensors: Sensors, salvage: Salvage) -> None:
        self.task = self._stated = protocol.task
        self._stated_delay_s = protocol.physio.line_delay_s
        self._evidence, self._sensors, self._salvage = evidence, sensors, salvage
        is_known = evidence.is_standby or self.task.is_scheduled or self.task.kind == "rest"
        self._inference = None if is_known else Inference(self.task, evidence)
        self._trials: Trials | None = None
        self.schedule: Schedule = schedule_of(self.task)
        self.forecast: Forecast | None = None
        self.standing: Finding = TOO_EARLY
        """What the trials so far come to."""
        self.resting = RestingCo2(lost_s=0.0)
        """Measured unless holds are scheduled."""

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self._trials.judged if self._trials else ()

    @property
    def line_delay_s(self) -> float | None:
        return self._trials.line_delay_s if self._trials else self._stated_delay_s

    @property
    def is_inferred(self) -> bool:
        return self.task != self._stated

    @property
    def is_over(self) -> bool:
        return self._trials is not None and self._trials.is_over

    @property
    def counts_holds(self) -> bool:
        """Whether failed holds will soon tell of any lasting fault."""
        return self.task.is_scheduled and self.task.kind != "gas" and not self._inference

    @property
    def lacks_holds(self) -> bool:
        return self._inference is not None and self._inference.lacks_holds

    @property
    def planned_trials(self) -> int:
        """Where their number is not stated: as many as the run had room for."""
        schedule = self.schedule
        return len(schedule.ended_by(self._scan_end_s) if schedule.is_open else schedule.blocks)

    @property
    def undecided_from_s(self) -> float:
        return self._trials.undecided_from_s if self._trials else math.inf

    def breathless_s(self) -> tuple[float, float]:
        """Until when a hold explains that there has been no breath; and how long a hold can be."""
        if self._inference and self.task.kind != "gas" and (peaks_s := self._evidence.full_peaks_s):
            return peaks_s[-1] + _LONGEST_HOLD_S, _LONGEST_HOLD_S
        if self._trials is None:
            return -math.inf, 0.0
        block = self._trials.next_block or self.schedule.blocks[-1]
        return self._trials.no_breath_until_s(), min(block.length_s, _LONGEST_HOLD_S)

    def update(self) -> None:
        evidence = self._evidence
        is_scanning = evidence.now_s <= evidence.end_s
        if self._inference and is_scanning and evidence.is_due(_INFER_EVERY_S):
            self._inference.update()
            self.task, self.schedule = self._inference.task, schedule_of(self._inference.task)
        if self.schedule:
            self._follow_trials()
        if is_scanning and self._breathes_throughout and evidence.is_due(_REST_EVERY_S):
            self.resting = measure_resting_co2(evidence)

    def finish(self) -> None:
        if self._trials:
            self._settle(self._trials, self._trials.close())
        if self._breathes_throughout:
            self.resting = measure_resting_co2(self._evidence)

    @property
    def _breathes_throughout(self) -> bool:
        return self._evidence.has_co2 and (not self.schedule or self.task.kind == "gas")

    @property
    def _scan_end_s(self) -> float:
        return self._evidence.end_s + (self._evidence.tr_s or _USUAL_TR_S)

    def _follow_trials(self) -> None:
        evidence, trials = self._evidence, self._trials
        if trials is None or (trials.schedule is not self.schedule and not trials.fits(self.schedule)):
            trials = self._trials = Trials(self.schedule, evidence, self._sensors, self.line_delay_s)
        trials.schedule, closed = self.schedule, len(trials.closed)
        last_s = min(self._scan_end_s, self._inference.seen_until_s if self._inference else math.inf)
        if SCANNER in evidence.silent and evidence.scan:  # the run may have been aborted
            last_s = min(last_s, float(evidence.scan.times_s[-1]))
        self._settle(trials, trials.update(last_s))
        if len(trials.closed) > closed:
            self.forecast = forecast_power(evidence, self.task, trials.closed)

    def _settle(self, trials: Trials, spoilt_s: tuple[float, float] | None) -> None:
        if spoilt_s and self._salvage.leave_out(*spoilt_s):
            trials.closed[-1] = replace(trials.closed[-1], used=False)
        self.standing = standing(trials.judged)

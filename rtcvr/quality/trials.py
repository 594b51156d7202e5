"""Judges each scheduled trial in turn. A failure stays open for a few seconds, in case it was only late."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from rtcvr.physio.reference import LEAD_S
from rtcvr.protocol import Task
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.report import Trial
from rtcvr.quality.sensors import Sensors

CO2_FAILURES = ("no-exhale", "weak-co2", "dead-co2", "co2-units", "silent-source")
"""The task was done, as far as is known, but CO2 does not show it."""

_SECOND_LOOK_S = 10.0
_JERKS = 2


class Trials(ABC):
    def __init__(self, task: Task, evidence: Evidence, sensors: Sensors) -> None:
        self.follow(task)
        self._evidence, self._sensors = evidence, sensors
        self.closed: list[Trial] = []
        self.line_delay_s: float | None = None
        self._open: Trial | None = None
        self._failed_at_s = math.inf
        self._motion_from_s = -math.inf
        self._offset_s = 0.0  # of the real task from its schedule

    def follow(self, task: Task) -> None:
        assert task.first_hold_s is not None and task.hold_s is not None and task.period_s is not None
        self._first_s, self.hold_s, self.period_s = task.first_hold_s, task.hold_s, task.period_s
        self._task = task

    def fits(self, task: Task) -> bool:
        """Whether the trials judged so far still stand under a newly inferred schedule."""
        assert task.first_hold_s is not None and task.period_s is not None
        moved_s = task.first_hold_s + len(self.closed) * task.period_s - self.planned_s
        return task.kind == self._task.kind and abs(moved_s) < 0.15 * task.period_s

    @property
    def judged(self) -> tuple[Trial, ...]:
        return (*self.closed, self._open) if self._open else tuple(self.closed)

    @property
    def is_done(self) -> bool:
        return len(self.closed) == self._task.trials

    @property
    def is_over(self) -> bool:
        """A gas block is judged before it ends."""
        return self.is_done and self._evidence.now_s > self.onset_s - self.period_s + self.hold_s

    @property
    def planned_s(self) -> float:
        """The scheduled start of the trial that is next to close."""
        return self._first_s + len(self.closed) * self.period_s

    @property
    def onset_s(self) -> float:
        return self.planned_s + self._offset_s

    @property
    def undecided_from_s(self) -> float:
        """The first volume that a later judgement could leave out."""
        return math.inf if self.is_done else self.onset_s - LEAD_S - 5

    def hold_until_s(self) -> float:
        """Until when a hold explains that there has been no breath since the last one."""
        return -math.inf

    def update(self, last_s: float) -> tuple[float, float] | None:
        """Look at the next trial, if it ends by ``last_s``. Returns any stretch of CO2 that it spoils."""
        now_s, end_s = self._evidence.now_s, self.onset_s + self.hold_s
        if self.is_done or now_s < self.onset_s or end_s > last_s or not (trial := self._assess()):
            return None
        if trial.status == "ok":
            trial = self._with_motion(trial)
        if trial.status in CO2_FAILURES:
            self._open, self._failed_at_s = trial, min(self._failed_at_s, now_s)
            if now_s < self._failed_at_s + _SECOND_LOOK_S:
                return None
        return self.close(trial)

    def close(self, trial: Trial | None = None) -> tuple[float, float] | None:
        if not (trial := trial or self._open):
            return None
        spoilt = self._spoilt_s() if trial.status in CO2_FAILURES else None
        self._learn(trial)
        self.closed.append(trial)
        self._open, self._failed_at_s, self._motion_from_s = None, math.inf, self._evidence.now_s
        return spoilt

    def _with_motion(self, trial: Trial) -> Trial:
        fd_mm = self._evidence.fd_mm(max(self._motion_from_s, self.onset_s - self.period_s / 2))
        if not len(fd_mm):
            return trial
        is_spoilt = (fd_mm > self._evidence.settings.motion_limit_mm).sum() >= _JERKS
        return replace(trial, status="motion" if is_spoilt else "ok", motion_mm=float(fd_mm.max()))

    @abstractmethod
    def _assess(self) -> Trial | None:
        """The trial that is next to close, or None while it is too early to say."""

    @abstractmethod
    def _spoilt_s(self) -> tuple[float, float]:
        """Where CO2 is wrong if this trial's was missed."""

    @abstractmethod
    def _learn(self, trial: Trial) -> None:
        """Take from a closing trial what helps to judge the next."""

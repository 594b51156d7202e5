"""What every check has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from rtcvr.quality.advice import what_was_seen
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.findings import RESULTS, Finding, worst_first
from rtcvr.quality.follower import Follower
from rtcvr.quality.report import Check, Result, State

_GIVE_UP_S = 75.0  # with no holds to count, a fault this old will not mend itself


class Checker(ABC):
    name: ClassVar[str]

    def __init__(self, evidence: Evidence, follower: Follower) -> None:
        self._evidence, self._follower = evidence, follower
        self.findings: list[Finding] = []
        """The faults that stand, worst first."""

    def update(self) -> None:
        self.findings = worst_first(self._look())

    def read(self) -> Check:
        if not self.findings:
            return Check(self.name, *self._otherwise())
        return Check(self.name, RESULTS[self.findings[0].state], " ".join(map(what_was_seen, self.findings)))

    @abstractmethod
    def _look(self) -> Iterator[Finding]:
        """Called at every tick, so what is slow waits until ``Evidence.is_due``."""

    @abstractmethod
    def _otherwise(self) -> tuple[Result, str]:
        """With no fault: what was found right, or why nothing could be checked."""


@dataclass
class Patience:
    """A fault warns at first, and turns into ``then`` if it lasts."""

    then: State
    _since_s: float | None = None

    def state(self, now_s: float, *, is_faulty: bool) -> State:
        if not is_faulty:
            self._since_s = None
            return "good"
        self._since_s = max(now_s, 0.0) if self._since_s is None else self._since_s
        return self.then if now_s > self._since_s + _GIVE_UP_S else "warn"

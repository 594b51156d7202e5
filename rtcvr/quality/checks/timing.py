"""Is the physio in step with the scan? The clock may doubt it, and the brain's response can settle that."""

from collections.abc import Iterator

from rtcvr.quality.checks.base import Checker
from rtcvr.quality.checks.response import ResponseCheck
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.findings import Finding
from rtcvr.quality.follower import Follower
from rtcvr.quality.report import Result
from rtcvr.quality.trials.standing import count_good


class TimingCheck(Checker):
    name = "timing"

    def __init__(self, evidence: Evidence, follower: Follower, response: ResponseCheck) -> None:
        super().__init__(evidence, follower)
        self._response = response

    @property
    def open_doubt(self) -> str:
        """A doubt that nothing has settled."""
        return "" if self._response.proves_timing else self._evidence.circumstances.timing_doubt

    def _look(self) -> Iterator[Finding]:
        trials = self._follower.trials
        # Physio alone makes no map. If all its trials lie where they were planned, the doubt is only named.
        is_harmless = not self._evidence.has_bold and count_good(trials) == len(trials)
        if self.open_doubt and not is_harmless:
            yield Finding("warn", "timing", self.open_doubt)

    def _otherwise(self) -> tuple[Result, str]:
        evidence, circumstances = self._evidence, self._evidence.circumstances
        if not (evidence.has_co2 or evidence.has_belt):
            return "unchecked", "There is no physio to place."
        if self.open_doubt:
            return "unchecked", f"{self.open_doubt} There are no images that could settle it."
        placed = (
            f"Placed: {circumstances.placement}."
            if circumstances.placement
            else "The physio is timed from the first volume."
        )
        if circumstances.timing_doubt:
            return "ok", f"{placed} The brain's response settles the doubt: it fits here and nowhere else."
        if any(finding.cause == "out-of-step" for finding in self._response.findings):
            return "doubt", f"{placed} The brain's response does not bear that out."
        return "ok", placed

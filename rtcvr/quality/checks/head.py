"""Did the head keep still?"""

from collections.abc import Iterator

import numpy as np

from rtcvr.imaging.scan import Spoilt
from rtcvr.quality.checks.base import Checker, Patience
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.findings import Finding
from rtcvr.quality.follower import Follower
from rtcvr.quality.report import Result
from rtcvr.quality.spoilt import left_out_words

_RESTLESS_S, _RESTLESS_JERKS = 40.0, 3
_MAX_JERK_SHARE = 0.04  # of a finished run's volumes
_MAX_LEFT_OUT_SHARE = 0.2  # likewise, for jerks of any size that spoilt the image


class HeadCheck(Checker):
    """A jerk is a volume that has moved by more than ``motion_limit_mm`` since the one before."""

    name = "head"

    def __init__(self, evidence: Evidence, follower: Follower) -> None:
        super().__init__(evidence, follower)
        self._patience = Patience(then="stop")

    def _look(self) -> Iterator[Finding]:
        evidence, follower = self._evidence, self._follower
        if follower.standing.cause == "motion":
            yield follower.standing
        if not (follower.counts_holds or follower.is_over):
            is_restless = (
                self._jerks(min(evidence.now_s, evidence.end_s) - _RESTLESS_S).sum() >= _RESTLESS_JERKS
            )
            if (
                state := self._patience.state(min(evidence.now_s, evidence.end_s), is_faulty=is_restless)
            ) != "good":
                yield Finding(state, "motion")
        if evidence.is_final and len(jerks := self._jerks(0.0)) and jerks.mean() > _MAX_JERK_SHARE:
            yield Finding("warn", "motion", f" ({jerks.sum()} of {len(jerks)} volumes)")
        if (
            evidence.is_final
            and len(out := evidence.spoilt() == Spoilt.JERK)
            and out.mean() > _MAX_LEFT_OUT_SHARE
        ):
            yield Finding("warn", "motion", f" ({out.sum()} of {len(out)} volumes are left out)")

    def _jerks(self, since_s: float) -> np.ndarray:
        return self._evidence.fd_mm(since_s) > self._evidence.settings.motion_limit_mm

    def _otherwise(self) -> tuple[Result, str]:
        evidence = self._evidence
        if not len(fd_mm := evidence.fd_mm(0.0)):
            is_off = evidence.scan is not None and evidence.scan.fd_mm is None
            return "unchecked", "Motion correction is off." if is_off else evidence.why_no_images
        limit = f"{evidence.settings.motion_limit_mm:g} mm"
        jerks = f"{count} of {len(fd_mm)} volumes" if (count := self._jerks(0.0).sum()) else "No volume"
        left_out = left_out_words(evidence, [Spoilt.JERK])
        return "ok", f"{jerks} moved by over {limit}; the mean is {fd_mm.mean():.2f} mm. {left_out}".strip()

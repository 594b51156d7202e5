"""Are the volumes coming, whole, and are they raw signal?"""

from collections.abc import Iterator

import numpy as np

from rtcvr.events import SCANNER
from rtcvr.imaging.scan import RAW_KNOWN_BY, Spoilt
from rtcvr.quality.checks.base import Checker
from rtcvr.quality.findings import Finding
from rtcvr.quality.report import Result
from rtcvr.quality.spoilt import left_out_words

_MAX_LOST_SHARE, _MIN_LOST = 0.1, 10
_ARTEFACTS = (Spoilt.SPIKE, Spoilt.DROPPED_SLICE)


class ImagesCheck(Checker):
    name = "images"

    def _look(self) -> Iterator[Finding]:
        evidence = self._evidence
        if SCANNER in evidence.silent and not self._follower.is_over:
            yield Finding("warn", "silent-source", "the scanner")
        if triggers := evidence.circumstances.triggers_without_images:
            yield Finding("warn", "no-images", f" ({triggers})")
        used, due = evidence.count_volumes()
        if evidence.scan is None:
            if evidence.is_final and due:
                yield Finding("stop", "no-brain")
        elif (used >= RAW_KNOWN_BY or evidence.is_final) and (why := evidence.scan.why_not_raw):
            yield Finding("stop", "not-raw", f" ({why})")
        else:
            too_many = max(_MIN_LOST, _MAX_LOST_SHARE * due)
            if due - used >= too_many:
                yield Finding("warn", "lost-volumes", str(due - used))
            spoilt = evidence.spoilt()
            if (count := sum(np.count_nonzero(spoilt == reason) for reason in _ARTEFACTS)) >= too_many:
                yield Finding("warn", "spoilt-volumes", str(count))

    def _otherwise(self) -> tuple[Result, str]:
        used, due = self._evidence.count_volumes()
        if not used:
            return "unchecked", self._evidence.why_no_images
        lost = f"; {due - used} more are missing or empty" if due > used else ""
        left_out = left_out_words(self._evidence, (Spoilt.UNSTEADY, *_ARTEFACTS))
        return "ok", f"{used} volumes look like raw signal{lost}. {left_out}".strip()

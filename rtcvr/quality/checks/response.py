"""Does grey matter follow the reference, at a plausible lag and size, by more than slow noise would?

Its absence only warns: the recording or its timing may be wrong, but the person may also have no reserve.
"""

import math
from collections.abc import Iterator

from rtcvr.quality.checks.base import Checker
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.findings import Finding
from rtcvr.quality.follower import Follower
from rtcvr.quality.report import Result
from rtcvr.quality.response.fit import Response
from rtcvr.quality.response.measure import measure_response
from rtcvr.quality.trials.standing import count_good

_EVERY_S, _EVERY_SHARE = 10.0, 0.04  # of the run so far, so that a long run costs little more
_HOLDS_TO_TELL, _GAS_BLOCKS_TO_TELL = 3, 2
_NEARLY_OVER_S = 3.0
_REST_TO_TELL_S = 300.0

# Grey matter has about 0.3 %/mmHg. With no CO2, sizes are in percent for the whole task.
_LEAST_SO_FAR = {True: 0.055, False: 0.3}  # by whether it is per mmHg; early on it is only roughly known
_LEAST = {True: 0.08, False: 0.4}
_LEAST_IF_CLEAR = {True: 0.05, False: 0.3}  # slow vessels with half the usual reserve give little more
_MOST_PCT_PER_MMHG = 1.2
_LEAST_T, _CLEAR_T = 2.5, 4.0
# Twice the log of the likelihood ratio between two lags.
_CLEARLY_BETTER, _BETTER = 14.0, 4.0
_BETTER_SO_FAR_SHARE = 0.6  # of what the plausible lag explains; with few trials, noise can favour the next
_ODD_Z, _ODD_SHARE = 3.7, 0.12
_UNSTEADY_PCT, _UNSTEADY_SHARE = 0.85, 0.9  # the SD of what is left; and that over the response's SD
_TO_CLEAR_TIMES = 1.25  # a doubt that stands is cleared only by this much more than would have raised it


class ResponseCheck(Checker):
    name = "response"

    def __init__(self, evidence: Evidence, follower: Follower) -> None:
        super().__init__(evidence, follower)
        self._response: Response | None = None
        self._next_s = 0.0
        self._could_tell = False

    @property
    def proves_timing(self) -> bool:
        """It is clear, and fits worse at every implausible lag, a whole trial off included."""
        found = self._response
        if found is None or not found.is_to_physio or self.findings:
            return False
        return self._is_clear(found) and found.rival_gain <= -_BETTER

    def _look(self) -> Iterator[Finding]:
        evidence, can_tell = self._evidence, self._can_tell()
        if not (evidence.now_s >= self._next_s or evidence.is_final or can_tell != self._could_tell):
            yield from self.findings
            return
        self._next_s, self._could_tell = (
            evidence.now_s + max(_EVERY_S, _EVERY_SHARE * evidence.now_s),
            can_tell,
        )
        self._response = found = measure_response(evidence, self._follower)
        if found and can_tell and (doubt := self._doubt(found)):
            yield doubt

    def _doubt(self, found: Response) -> Finding | None:
        if self._is_out_of_step(found):
            when = "later" if found.rival_off_s > 0 else "earlier"
            return Finding(
                "warn", "out-of-step", f", about {abs(found.rival_off_s):.0f} s {when} than it should"
            )
        if not self._is_there(found):
            return Finding("warn", "no-response", "CO2" if found.is_per_mmhg else "the task")
        if found.is_per_mmhg and found.slope * self._margin("large-response") > _MOST_PCT_PER_MMHG:
            return Finding("warn", "large-response", f" ({found.slope:.2f} %/mmHg)")
        if found.left_sd_pct * self._margin("unsteady") > max(_UNSTEADY_PCT, _UNSTEADY_SHARE * found.sd_pct):
            return Finding("warn", "unsteady", f" by {found.left_sd_pct:.1f} % (SD)")
        is_uneven = found.odd.z > _ODD_Z and found.odd.share > _ODD_SHARE
        if is_uneven and found.is_per_mmhg and self._evidence.is_final:
            return Finding(
                "warn", "uneven-response", f" from {found.odd.from_s:.0f} to {found.odd.to_s:.0f} s"
            )
        return None

    def _margin(self, cause: str) -> float:
        is_standing = any(finding.cause == cause for finding in self.findings)
        return _TO_CLEAR_TIMES if is_standing and not self._evidence.is_final else 1.0

    def _is_there(self, found: Response) -> bool:
        if self._evidence.is_final:
            least = _LEAST_IF_CLEAR if found.t >= _CLEAR_T else _LEAST
            return found.t >= _LEAST_T and found.slope >= least[found.is_per_mmhg]
        return found.slope >= self._margin("no-response") * _LEAST_SO_FAR[found.is_per_mmhg]

    def _is_clear(self, found: Response) -> bool:
        return found.t >= _CLEAR_T and found.slope >= _LEAST[found.is_per_mmhg]

    def _is_out_of_step(self, found: Response) -> bool:
        needed = _CLEARLY_BETTER
        if not self._evidence.is_final:
            needed = max(needed, _BETTER_SO_FAR_SHARE * found.t**2) / self._margin("out-of-step")
        return found.rival_gain >= needed and found.rival_slope >= _LEAST[found.is_per_mmhg]

    def _can_tell(self) -> bool:
        """Whether enough of the task has been done for a missing response to mean something."""
        evidence, follower = self._evidence, self._follower
        if not follower.schedule:
            varies = (follower.resting.slow_sd_mmhg or 0.0) >= evidence.settings.min_rest_sd_mmhg
            is_long = evidence.is_final or evidence.now_s >= _REST_TO_TELL_S
            return follower.task.kind in ("rest", "gas") and varies and is_long
        good, blocks = count_good(follower.trials), follower.schedule.blocks
        if evidence.is_final:
            return good > 0
        next_end_s = blocks[len(follower.trials)].end_s if len(follower.trials) < len(blocks) else math.inf
        is_nearly_over = evidence.now_s >= next_end_s - _NEARLY_OVER_S
        needed = _GAS_BLOCKS_TO_TELL if follower.task.kind == "gas" else _HOLDS_TO_TELL
        return self._could_tell or good + is_nearly_over >= needed

    def _otherwise(self) -> tuple[Result, str]:
        evidence, found = self._evidence, self._response
        if evidence.scan is None:
            return "unchecked", evidence.why_no_images
        has_failed = bool(self._follower.trials) and not count_good(self._follower.trials)
        if found and not has_failed and (self._is_clear(found) or (self._could_tell and found.t >= _LEAST_T)):
            # Its slope is of another model than the maps', and would be taken for their CVR.
            what = "CO2" if found.is_per_mmhg else "the task"
            return "ok", f"Grey matter follows {what} (t = {found.t:.0f})."
        if not (evidence.has_co2 or self._follower.schedule):
            return "unchecked", "There is no CO2 and no task for grey matter to follow."
        if evidence.is_final:
            return "unchecked", "Too little of the task was seen to expect a response."
        return "unchecked", "It is too early to say."

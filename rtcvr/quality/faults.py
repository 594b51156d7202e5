"""What is wrong right now, whatever the trials say: sensors, silent sources, motion, the CO2 limit."""

import math
from collections.abc import Collection

from rtcvr.events import SCANNER
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.report import State
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.states import Finding

_LIMIT_WARNING_S = 20.0
_GIVE_UP_S = 75.0  # with no trials to count, a fault this old will not mend itself
_MOTION_WINDOW_S = 40.0


class Faults:
    def __init__(self, evidence: Evidence, sensors: Sensors) -> None:
        self._evidence, self._sensors = evidence, sensors
        self._since_s: dict[State, float] = {}

    def is_over_limit(self) -> bool:
        evidence, limit_mmhg = self._evidence, self._evidence.settings.petco2_limit_mmhg
        recent = evidence.breaths_between(evidence.now_s - _LIMIT_WARNING_S, evidence.now_s)
        return limit_mmhg is not None and any(breath.mmhg > limit_mmhg for breath in recent)

    def update(self, silent: Collection[str], *, may_give_up: bool) -> list[Finding]:
        """Without ``may_give_up`` a fault only warns: failed trials will tell, or no run is under way."""
        sensors = self._sensors
        found: list[Finding] = [("warn", "silent-source")] if SCANNER in silent else []
        if may_give_up:
            found += self._lasting(sensors.co2_fault, then="fallback")
            found += self._lasting("motion" if self._is_restless() else None, then="stop")
        elif sensors.co2_fault:
            found.append(("warn", sensors.co2_fault))
        if sensors.belt_fault and not self._evidence.has_co2:
            found.append(("warn", sensors.belt_fault))
        return found

    def _lasting(self, cause: str | None, *, then: State) -> list[Finding]:
        now_s = self._evidence.now_s
        self._since_s[then] = min(self._since_s.get(then, math.inf), max(now_s, 0.0)) if cause else math.inf
        return [(then if now_s > self._since_s[then] + _GIVE_UP_S else "warn", cause)] if cause else []

    def _is_restless(self) -> bool:
        fd_mm = self._evidence.fd_mm(self._evidence.now_s - _MOTION_WINDOW_S)
        return bool((fd_mm > self._evidence.settings.motion_limit_mm).sum() >= 3)

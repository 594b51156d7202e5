"""Keeps volumes that rest on bad CO2 out of its fits, so that one missed exhale does not cost the map."""

import math

from rtcvr.physio.reference import LEAD_S, Reference
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.trials import Trials

_LONGEST_JUDGEMENT_S = 60.0  # beyond a hold's length


class Salvage:
    def __init__(self, petco2: Reference, *, is_on: bool) -> None:
        self._petco2, self._is_on = petco2, is_on
        self.settled_s = -math.inf
        """Whether volumes before this count can no longer change, so they may join."""

    def update(self, now_s: float, sensors: Sensors, trials: Trials | None) -> None:
        settled_s = sensors.co2_good_until_s - LEAD_S
        if sensors.co2_fault not in (None, "silent-source"):  # late samples may still be good
            self.leave_out(sensors.co2_good_until_s, now_s)
            settled_s = now_s - LEAD_S
        if trials:
            settled_s = min(
                settled_s, max(trials.undecided_from_s, now_s - trials.hold_s - _LONGEST_JUDGEMENT_S)
            )
        self.settled_s = max(self.settled_s, settled_s)

    def leave_out(self, start_s: float, end_s: float) -> bool:
        """False if it is too late for that, or salvage is off."""
        start_s = max(start_s, self.settled_s + LEAD_S)
        if is_possible := self._is_on and start_s <= end_s:
            self._petco2.mark_unknown(start_s, end_s)
        return is_possible

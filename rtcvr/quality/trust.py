"""The reference whose maps to believe."""

from collections.abc import Set

from rtcvr.quality.evidence import Evidence
from rtcvr.quality.report import Report
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.trials.assessor import CO2_FAILURES
from rtcvr.quality.trials.standing import ENOUGH_TRIALS, count_good

_SPOILS_ALL = {"no-brain", "not-raw", "no-response", "unsteady"}
_SPOILS_PHYSIO = {"timing", "out-of-step"}
_SPOILS_CO2 = {"co2-baseline", "co2-jump", "clipped-co2", "lost-co2", "large-response", "uneven-response"}


def trusted_reference(report: Report, causes: Set[str], evidence: Evidence, sensors: Sensors) -> str | None:
    """CO2 if enough of its trials were good; else the belt, else grey matter, if enough holds were done.

    ``causes`` are those of the faults that stand.
    """
    state, good = report.current.state, count_good(report.trials)
    done = good + sum(trial.status in CO2_FAILURES for trial in report.trials)
    if causes & _SPOILS_ALL:
        return None
    is_co2_sound = evidence.has_co2 and not causes & (_SPOILS_PHYSIO | _SPOILS_CO2)
    if is_co2_sound and (state == "good" or good >= ENOUGH_TRIALS or (good and state == "warn")):
        return "petco2"
    if state == "waiting" or (state == "stop" and done < ENOUGH_TRIALS) or (report.trials and not done):
        return None
    is_belt_sound = evidence.has_belt and not (
        sensors.belt_fault or sensors.belt_has_clipped or causes & _SPOILS_PHYSIO
    )
    return "rvt" if is_belt_sound and report.task.kind == "breath-hold" else "gm"

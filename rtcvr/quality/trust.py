"""What to make of a run: its last verdict, and the reference whose maps to believe."""

from rtcvr.quality.evidence import Evidence
from rtcvr.quality.report import Report
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.states import Finding
from rtcvr.quality.trials import CO2_FAILURES

_ENOUGH_TRIALS = 3
_FAR_BELOW = 0.6  # of sufficient power; well-performed runs can end a little under it


def final_finding(live: Finding, report: Report) -> Finding:
    state, cause = live
    if state == "waiting":
        return "waiting", "no-task" if report.task.kind is None else "too-short"
    if cause == "flat-co2":
        return "fallback", cause
    if cause == "no-step" and not any(trial.status == "ok" for trial in report.trials):
        return "stop", cause
    if cause == "no-hold" and not report.trials:
        return "stop", cause
    if cause == "recovering":
        return state, "recovered"
    if state != "good":
        return live
    if len(report.trials) < (report.task.trials or 0):
        return "good" if len(report.trials) >= _ENOUGH_TRIALS else "warn", "cut-short"
    if any(trial.status != "ok" for trial in report.trials):
        return "good", "salvaged"
    power_pct = report.relative_power["petco2"]
    if (
        report.task.kind == "breath-hold"
        and power_pct is not None
        and power_pct < _FAR_BELOW * report.sufficient_power_pct
    ):
        return "warn", "low-power"
    return "good", "finished"


def trusted_reference(report: Report, evidence: Evidence, sensors: Sensors) -> str | None:
    """CO2 if enough of its trials were good; else the belt, else grey matter, if enough holds were done."""
    state = report.current.state
    good = sum(trial.status == "ok" for trial in report.trials)
    done = good + sum(trial.status in CO2_FAILURES for trial in report.trials)
    if evidence.has_co2 and (state == "good" or good >= _ENOUGH_TRIALS or (good and state == "warn")):
        return "petco2"
    if state == "waiting" or (state == "stop" and done < _ENOUGH_TRIALS) or (report.trials and not done):
        return None
    is_belt_good = evidence.has_belt and not sensors.belt_fault and not sensors.belt_has_clipped
    return "rvt" if is_belt_good and report.task.kind == "breath-hold" else "gm"

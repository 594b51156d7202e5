"""What can be simulated, and the script of one run: its task, and what goes wrong when."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from rtcvr.errors import ProtocolError
from rtcvr.protocol import Task, load_protocol

SCENARIOS = {
    "good": "the task is done well and every sensor works",
    "no-hold": "the participant keeps breathing",
    "short-hold": "holds last a quarter to a half of their length",
    "no-exhale": "the participant breathes in first after a hold, so its CO2 is never seen",
    "weak-co2": "mouth breathing: CO2 is erratic and a third to a half of its height",
    "dead-co2": "the cannula is off: CO2 is noise near zero",
    "flat-belt": "the belt shows no breathing",
    "clipped-belt": "the belt runs into the ends of its range",
    "motion": "the head jerks by several mm, many times in each trial",
    "silent-source": "the physio recording ends",
    "gas": "blocks of raised CO2 from a gas mixture",
    "gas-no-step": "the gas is planned but never arrives",
    "rest": "no task; CO2 varies by 1-2 mmHg (SD) of its own accord",
    "rest-flat": "no task; breathing is so even that CO2 hardly varies",
}
LEAD_S, TAIL_S = 30.0, 20.0
"""How far the physio recording reaches before and after the scan."""

_FAULTLESS = ("good", "gas", "rest")
_KIND_NEEDED = {
    **dict.fromkeys(("no-hold", "short-hold", "no-exhale"), "breath-hold"),
    **dict.fromkeys(("gas", "gas-no-step"), "gas"),
    **dict.fromkeys(("rest", "rest-flat"), "rest"),
}
_GAS_TASK = Task(kind="gas", first_hold_s=60, hold_s=60, period_s=120, trials=3, step_mmhg=10)
_REST_S, _REST_TRIAL_S = 360.0, 60.0
_BEFORE_SCAN_S = -20.0
_MIN_RECOVERY_S = 10.0
_LONGEST_H = 6


@dataclass(frozen=True, kw_only=True)
class Script:
    """``failing`` holds trial numbers, counted from 1. ``fault_s`` is the fault's start and end."""

    scenario: str
    seed: int
    task: Task
    duration_s: float
    onsets_s: tuple[float, ...]
    failing: range
    fault_s: tuple[float, float]

    def random(self, purpose: str, number: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose, so that a fault changes nothing else in the run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), number])

    def during(self, scenario: str, time_s: np.ndarray) -> np.ndarray:
        """Where this scenario's fault is in force."""
        return (time_s >= self.fault_s[0]) & (time_s < self.fault_s[1]) & (scenario == self.scenario)

    def clock(self, rate_hz: float) -> np.ndarray:
        """The times of the physio recording."""
        return np.arange(round((LEAD_S + self.duration_s + TAIL_S) * rate_hz)) / rate_hz - LEAD_S


def complete_task(scenario: str, task: Task | None) -> Task:
    """The task to simulate; what it leaves open comes from the default of its kind."""
    if scenario not in SCENARIOS:
        raise ProtocolError(f"There is no scenario {scenario!r}; choose from {', '.join(SCENARIOS)}.")
    task = task or Task()
    kind = task.kind or _KIND_NEEDED.get(scenario, "breath-hold")
    if kind != (needed := _KIND_NEEDED.get(scenario, kind)):
        raise ProtocolError(
            f"The scenario {scenario} needs a {needed} task, not {kind}; change the scenario or the protocol."
        )
    if kind == "rest":
        return replace(task, kind="rest")
    given = {key: value for key, value in vars(task).items() if value is not None}
    if task.period_s and not task.hold_s:
        given["hold_s"] = max(3.0, task.period_s / (2 if kind == "gas" else 3))
    task = replace(_GAS_TASK if kind == "gas" else load_protocol("breath-hold").task, **given)
    assert task.period_s and task.hold_s
    if kind == "breath-hold" and task.period_s - 1.1 * task.hold_s < _MIN_RECOVERY_S:
        raise ProtocolError(
            f"[task] leaves too little time to breathe between holds; "
            f"give a period_s of at least {math.ceil(1.1 * task.hold_s + _MIN_RECOVERY_S)}."
        )
    return task


def write_script(
    scenario: str, task: Task, *, seed: int, duration_s: float | None, from_trial: int, failing: int | None
) -> Script:
    duration_s = duration_s or task.duration_s or _REST_S
    if duration_s > _LONGEST_H * 3600:
        raise ProtocolError(f"This run lasts {duration_s / 3600:.1f} h; simulate at most {_LONGEST_H} h.")
    period_s, first_s, hold_s = task.period_s or _REST_TRIAL_S, task.first_hold_s or 0.0, task.hold_s or 0.0
    onsets_s = tuple(np.arange(first_s, duration_s, period_s)[: task.trials].tolist())
    if seed < 0:
        raise ProtocolError(f"The seed is {seed}; give 0 or more.")
    if not 0 <= from_trial <= (last := max(1, len(onsets_s))):
        raise ProtocolError(
            f"There is no trial {from_trial}; give 1 to {last}, or 0 for a fault before the scan."
        )
    if failing is not None and failing < 1:
        raise ProtocolError(f"{failing} failing trials; give 1 or more, or leave it out for all.")

    def start_s(trial: int) -> float:
        # A trial owns the last third of the breathing before it; the rest is recovery from the one before.
        lead_s = 0.0 if task.kind == "rest" else (period_s - hold_s) / 3
        return max(0.0, first_s + (trial - 1) * period_s - lead_s) if trial else _BEFORE_SCAN_S

    first = max(1, from_trial)
    trials = range(first, first + (failing or len(onsets_s)))
    fault_s = (start_s(from_trial), start_s(trials.stop) if failing else math.inf)
    if scenario == "rest-flat" and from_trial == 1:
        fault_s = (-LEAD_S, fault_s[1])  # or the run would open with CO2 still settling
    if scenario in _FAULTLESS:
        trials, fault_s = range(0), (math.inf, math.inf)
    return Script(
        scenario=scenario,
        seed=seed,
        task=task,
        duration_s=duration_s,
        onsets_s=() if task.kind == "rest" else onsets_s,
        failing=trials,
        fault_s=fault_s,
    )

"""Where a run stands in its task. Times are breathing time, from the start of the first stored volume."""

import math
from typing import NamedTuple

from rtcvr.outputs.display.words import block_word
from rtcvr.snapshot import Snapshot


class Span(NamedTuple):
    start_s: float
    end_s: float


class Phase(NamedTuple):
    """``left_s`` is None if the end of the phase is not known."""

    name: str
    left_s: float | None = None
    is_hold: bool = False


def planned_s(snapshot: Snapshot) -> float | None:
    """The run's length, by the scanner if it says, else by the task."""
    series = snapshot.series
    return series.volumes * series.tr_s if series and series.volumes else snapshot.quality.task.duration_s


def elapsed_s(snapshot: Snapshot) -> float:
    """Physio goes on after a run's last volume, but the run does not."""
    scan = snapshot.scan
    return (
        float(scan.times_s[-1]) + scan.grid.series.tr_s if scan and snapshot.is_finished else snapshot.time_s
    )


def volumes_so_far(snapshot: Snapshot) -> int:
    """Counted as the scanner does, with any that were lost or left out."""
    scan = snapshot.scan
    return round(scan.times_s[-1] / scan.grid.series.tr_s) + 1 if scan else 0


def holds(snapshot: Snapshot) -> list[Span]:
    """One for each judged trial, then those that the schedule has yet to bring."""
    task = snapshot.quality.task
    judged = [
        Span(trial.onset_s, trial.onset_s + (task.hold_s or trial.hold_s or 0.0))
        for trial in snapshot.quality.trials
    ]
    if task.kind == "rest" or task.first_hold_s is None or task.hold_s is None or task.period_s is None:
        return judged
    horizon_s = planned_s(snapshot) or snapshot.time_s + task.period_s
    count = task.trials or math.ceil((horizon_s - task.first_hold_s) / task.period_s)
    after_s = judged[-1].start_s + task.period_s / 2 if judged else -math.inf
    onsets_s = (task.first_hold_s + number * task.period_s for number in range(count))
    return judged + [Span(onset_s, onset_s + task.hold_s) for onset_s in onsets_s if onset_s > after_s]


def phase(snapshot: Snapshot) -> Phase:
    task, now_s = snapshot.quality.task, snapshot.time_s
    if snapshot.is_finished or snapshot.was_stopped:
        return Phase("Stopped" if snapshot.was_stopped else "Finished")
    if not task.is_scheduled:
        return Phase("Rest" if task.kind == "rest" else "Scanning")
    for number, hold in enumerate(holds(snapshot), start=1):
        name = f"{block_word(task)} {number}".capitalize()
        if now_s < hold.start_s:
            return Phase(f"{name} in", hold.start_s - now_s)
        if now_s < hold.end_s:
            return Phase(name, hold.end_s - now_s, is_hold=True)
    return Phase("Recovery")

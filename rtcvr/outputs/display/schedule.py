"""Where a run stands in its task. Times are breathing time, from the start of the first stored volume."""

import math
from bisect import bisect_left
from typing import NamedTuple

from rtcvr.outputs.display.task_words import block_style, capital, is_listed, style_word
from rtcvr.protocol.schedule import Block, schedule_of
from rtcvr.quality.report import Trial
from rtcvr.snapshot import Snapshot

_OVERDUE_S = 6.0  # beyond two TRs: an export may hold volumes back for a moment
_ON_TIME_S = 3.0  # by which a marked block may miss the protocol's


class Span(NamedTuple):
    start_s: float
    end_s: float


class ShownBlock(NamedTuple):
    """Numbered from 1 in order of time. ``trial`` is its judgement, once it has one."""

    number: int
    start_s: float
    end_s: float
    style: str
    trial: Trial | None = None
    is_end_known: bool = True

    @property
    def word(self) -> str:
        return style_word(self.style)


class Phase(NamedTuple):
    """``left_s`` is None if the end of the phase is not known. ``is_hold`` is true in any block."""

    name: str
    left_s: float | None = None
    is_hold: bool = False


def planned_s(snapshot: Snapshot) -> float | None:
    """The run's length, by the scanner if it says, else by the task."""
    series, quality = snapshot.series, snapshot.quality
    if series and series.volumes:
        return series.volumes * series.tr_s
    if quality.schedule_source not in ("markers", "target"):
        return quality.task.duration_s
    # Markers and a live target do not say what is still to come, but a protocol that they keep to does.
    return snapshot.protocol.task.duration_s if _keeps_to_protocol(snapshot) else None


def elapsed_s(snapshot: Snapshot) -> float:
    """Physio goes on after a run's last volume, but the run does not."""
    scan = snapshot.scan
    return (
        float(scan.times_s[-1]) + scan.grid.series.tr_s if scan and snapshot.is_finished else snapshot.time_s
    )


def scanned_s(snapshot: Snapshot) -> float:
    """As ``elapsed_s``, but it stands still from the last volume on, while the run waits for its physio."""
    if snapshot.scan and _why_no_volumes(snapshot):
        return volumes_so_far(snapshot) * snapshot.scan.grid.series.tr_s
    return elapsed_s(snapshot)


def volumes_so_far(snapshot: Snapshot) -> int:
    """Counted as the scanner does, with any that were lost or left out."""
    scan = snapshot.scan
    return round(scan.times_s[-1] / scan.grid.series.tr_s) + 1 if scan else 0


def shown_blocks(snapshot: Snapshot) -> list[ShownBlock]:
    """Every judged trial, and the blocks that have no judgement yet."""
    quality, schedule = snapshot.quality, snapshot.quality.schedule
    unended = schedule.every_block[-1] if schedule.ends_unknown and schedule.every_block else None
    pairs = _with_trials(_in_sight(snapshot), quality.trials, (schedule.spacing_s or 0.0) / 2)
    shown = []
    for number, (start_s, block, trial) in enumerate(sorted(pairs, key=lambda pair: pair[0]), start=1):
        end_s = max(start_s, elapsed_s(snapshot)) if block is unended else start_s + block.length_s
        style = block_style(block, is_listed=is_listed(quality))
        shown.append(ShownBlock(number, start_s, end_s, style, trial, is_end_known=block is not unended))
    return shown


def judged_blocks(snapshot: Snapshot) -> list[tuple[ShownBlock, Trial]]:
    return [(block, block.trial) for block in shown_blocks(snapshot) if block.trial]


def shading(snapshot: Snapshot) -> list[tuple[float, float, str]]:
    """Each block's start, end and style."""
    return [(block.start_s, block.end_s, block.style) for block in shown_blocks(snapshot)]


def shading_key(snapshot: Snapshot) -> dict[str, str]:
    """The word for each style of the run, in order of first use."""
    return {block.style: block.word for block in shown_blocks(snapshot)}


def phase(snapshot: Snapshot) -> Phase:
    quality, now_s = snapshot.quality, snapshot.time_s
    if snapshot.is_finished or snapshot.was_stopped:
        return Phase("Stopped" if snapshot.was_stopped else "Finished")
    if why := _why_no_volumes(snapshot):
        return Phase(why)
    if not quality.schedule.every_block:
        return Phase("Rest" if quality.task.kind == "rest" else "Scanning")
    for block in shown_blocks(snapshot):
        name = f"{capital(block.word)} {block.number}"
        if now_s < block.start_s:
            return Phase(f"{name} in", block.start_s - now_s)
        if not block.is_end_known:
            return Phase(name, is_hold=True)
        if now_s < block.end_s:
            return Phase(name, block.end_s - now_s, is_hold=True)
    return Phase("Recovery")


def _keeps_to_protocol(snapshot: Snapshot) -> bool:
    cued, planned = snapshot.quality.schedule, schedule_of(snapshot.protocol.task).every_block
    if cued.ends_unknown or len(cued.every_block) > len(planned):
        return False
    return all(
        one.kind == plan.kind
        and max(abs(one.onset_s - plan.onset_s), abs(one.end_s - plan.end_s)) <= _ON_TIME_S
        for one, plan in zip(cued.every_block, planned, strict=False)
    )


def _why_no_volumes(snapshot: Snapshot) -> str:
    """Empty while they are coming."""
    if snapshot.scan is None:
        return ""
    series, count = snapshot.scan.grid.series, volumes_so_far(snapshot)
    if series.volumes and count >= series.volumes:
        return "Scan ended"
    return "No new volumes" if snapshot.time_s > (count + 2) * series.tr_s + _OVERDUE_S else ""


def _in_sight(snapshot: Snapshot) -> tuple[Block, ...]:
    """An open schedule lists hours of blocks."""
    schedule = snapshot.quality.schedule
    if not schedule.is_open or is_listed(snapshot.quality):
        return schedule.every_block
    horizon_s = planned_s(snapshot) or snapshot.time_s + (schedule.spacing_s or 0.0)
    return tuple(block for block in schedule.every_block if block.onset_s < horizon_s)


def _with_trials(
    blocks: tuple[Block, ...], trials: tuple[Trial, ...], reach_s: float
) -> list[tuple[float, Block, Trial | None]]:
    """With their starts. An inferred schedule moves after a trial is judged, so onsets need only be near."""
    waiting: dict[str, list[Block]] = {}
    for block in blocks:
        waiting.setdefault(block.kind, []).append(block)
    paired: list[tuple[float, Block, Trial | None]] = []
    for trial in trials:
        alike = waiting.get(trial.kind, [])
        after = bisect_left(alike, trial.onset_s, key=lambda block: block.onset_s)
        beside = range(max(after - 1, 0), min(after + 1, len(alike)))
        miss_s, index = min(
            ((abs(alike[n].onset_s - trial.onset_s), n) for n in beside), default=(math.inf, 0)
        )
        unplanned = Block(trial.kind, trial.onset_s, trial.hold_s or 0.0)
        paired.append((trial.onset_s, alike.pop(index) if miss_s <= reach_s else unplanned, trial))
    return paired + [(block.onset_s, block, None) for alike in waiting.values() for block in alike]

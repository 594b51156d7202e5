"""Quality from a physio recording alone, for each scan in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcvr.clock.alignment import MAX_DUMMY_S, STATE_IT, TAIL_S, Alignment, as_stated, doubts
from rtcvr.clock.blocks import Block
from rtcvr.clock.matching import Match, Wanted, by_train, without_triggers
from rtcvr.driver.sources import Source
from rtcvr.engine import Engine
from rtcvr.errors import InputError
from rtcvr.events import Fault, SeriesEnd
from rtcvr.physio.triggers import Train
from rtcvr.playback import saved_physio
from rtcvr.playback.timeline import merged
from rtcvr.protocol import Protocol, Task
from rtcvr.session.view import Run

_STATES = ("good", "warn", "fallback", "stop", "waiting")
_RESPONSE_LAG_S = {"gas": 8.0, "breath-hold": 15.0}  # of convolved CO2 at the sensor behind the task, roughly


@dataclass(frozen=True)
class _Scan:
    matches: list[Match]
    last_s: float | None
    """The start of its last volume, where triggers tell."""


def check(physio: Source, protocol: Protocol) -> tuple[Run, list[Run]]:
    """The scan that fits the protocol best, and all scans in their order."""
    recording = saved_physio.load([physio], protocol)
    scans = _find_scans(recording.groups, protocol)
    runs = [_judge(f"scan {number}", scan, recording, protocol) for number, scan in enumerate(scans, start=1)]

    def misfit(index: int) -> tuple[int, int, float]:
        task, length_s = protocol.task, scans[index].last_s or runs[index].snapshot.time_s
        off_s = abs(length_s - task.duration_s) if task.duration_s else 0.0
        state = runs[index].snapshot.quality.current.state
        return int(off_s // (task.period_s or math.inf)), _STATES.index(state), -length_s

    return runs[min(range(len(runs)), key=misfit)], runs


def _find_scans(groups: Sequence[Sequence[Block]], protocol: Protocol) -> list[_Scan]:
    trains = [(block, train) for group in groups for block in group for train in block.trains()]
    stated_s = protocol.physio.scan_start_s
    if stated_s is not None or groups[0][0].stream.clock == "run":
        holding = [(b, t) for b, t in trains if t.start_s - 2 * t.period_s <= (stated_s or 0) < t.last_s]
        if holding or stated_s is not None or not trains:
            chosen = [[b for b, _ in holding if b in group] or group for group in groups]
            matches = [_by_schedule(group, protocol.task) for group in chosen]
            return [_Scan(matches, holding[0][1].last_s - (stated_s or 0) if holding else None)]
    if trains:
        return [_triggered(block, train, groups) for block, train in trains]
    longest = [max(group, key=lambda block: block.stream.heard_s - block.stream.first_s) for group in groups]
    block, known = _by_schedule(groups[0], protocol.task)
    return [_Scan([(block, known), *((other, known) for other in longest[1:])], None)]


def _triggered(block: Block, train: Train, groups: Sequence[Sequence[Block]]) -> _Scan:
    """The other streams of the same file share its clock."""
    known = by_train(block, train, block.protocol.physio.dummy_triggers or 0)
    blocks = [block, *(group[0] for group in groups if len(group) == 1 and block not in group)]
    return _Scan([(each, known) for each in blocks], train.last_s - known.start_s)


def _by_schedule(blocks: Sequence[Block], task: Task) -> Match:
    """With nothing to say when the scan began, where the recording looks most like the task."""
    block = max(blocks, key=lambda block: block.stream.heard_s - block.stream.first_s)
    stream, stated_s = block.stream, block.protocol.physio.scan_start_s
    is_timed = stated_s is not None or stream.clock == "run"
    spare_s = stream.heard_s - stream.first_s - (task.duration_s or math.inf)
    if is_timed or (task.is_scheduled and spare_s > MAX_DUMMY_S / 3):
        wanted = Wanted(tr_s=1.0, count=lambda: round(task.duration_s or 0), signal=lambda: _expected(task))
        try:
            return without_triggers(blocks, wanted)
        except InputError:
            pass  # a run that does not look like its task is what a verdict is for
    if is_timed:
        return block, as_stated(stream.name, stated_s)
    doubt = f"It has no triggers, so the scan was taken to start with the recording; if not, {STATE_IT}."
    return block, Alignment(stream.name, "data", stream.first_s, "by the start of the recording", doubt)


def _expected(task: Task) -> tuple[np.ndarray, np.ndarray]:
    times_s = np.arange(task.duration_s or 0.0)
    since_s = times_s - (task.first_hold_s or 0.0) - _RESPONSE_LAG_S[task.kind or "breath-hold"]
    is_raised = (since_s >= 0) & (since_s % (task.period_s or math.inf) < (task.hold_s or 0.0))
    return times_s, is_raised * math.copysign(1.0, task.step_mmhg or 1.0)


def _judge(name: str, scan: _Scan, recording: saved_physio.Saved, protocol: Protocol) -> Run:
    alignments = tuple(dict.fromkeys(known for _, known in scan.matches))
    heard_s = max(known.to_run_s(block.stream.heard_s) for block, known in scan.matches)
    planned_s = protocol.task.duration_s
    last_s = scan.last_s or (planned_s if planned_s and heard_s > planned_s else None)
    end_s = math.inf if last_s is None else last_s + TAIL_S
    physio = [event for block, known in scan.matches for event in block.in_run_time(known, end_s)]
    if not physio or heard_s <= 0:
        raise InputError(
            f"{alignments[0].stream} has no samples after the run's start; correct its start time."
        )
    engine, is_over = Engine(protocol), False
    for time_s, event in merged(recording.remarks, physio, chunk_s=2.0):
        engine.update(event)  # type: ignore[arg-type]
        if not is_over and time_s > (last_s or math.inf):
            is_over = True
            engine.update(SeriesEnd(series_id=name))
    problems = doubts(alignments)
    if planned_s and heard_s < planned_s - (protocol.task.period_s or 0) / 2:
        problems.append(f"It ends at {heard_s:.0f} s of a task of {planned_s:.0f} s; check that it is whole.")
    for problem in problems:
        engine.update(Fault(origin="physio", message=problem))
    engine.finish(last_s)
    return Run(name, engine.read(), "; ".join(map(str, alignments)), alignments)

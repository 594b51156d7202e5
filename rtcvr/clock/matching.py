"""Finds a run in saved physio: by triggers, else stamps, else a stated offset, else the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcvr.clock.alignment import MAX_DUMMY_S, STATE_IT, Alignment, as_stated
from rtcvr.clock.blocks import Block, list_scans
from rtcvr.errors import InputError
from rtcvr.physio.triggers import Train

_MIN_LIKENESS = 0.4
_SEARCH_STEP_S = 0.5
_MAX_DRIFT = 0.01

Match = tuple[Block, Alignment]


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """The run to find. What may need a pass over its volumes is asked for only when needed.

    ``signal`` gives run times, and a signal that should follow the physio.
    """

    tr_s: float
    count: Callable[[], int]
    signal: Callable[[], tuple[np.ndarray, np.ndarray]]
    stamp_s: float | None = None


def match(groups: Sequence[Sequence[Block]], wanted: Wanted) -> list[Match]:
    """One block of each group. Unix clocks share what triggers say about one of them."""
    found = {index: known for index, group in enumerate(groups) if (known := _by_triggers(group, wanted))}
    shared = next((known for block, known in found.values() if block.stream.clock == "unix"), None)
    return [found.get(index) or without_triggers(group, wanted, shared) for index, group in enumerate(groups)]


def by_train(block: Block, train: Train, skipped: int = 0, tr_s: float | None = None) -> Alignment:
    """With the run's first volume at the train's trigger number ``skipped``."""
    scale = train.period_s / tr_s if tr_s else 1.0
    drift_s = abs(scale - 1) * train.volumes * train.period_s
    detail = f"by {train}" + f", {train.missing} missing" * bool(train.missing)
    detail += f", after {skipped} for dummy scans" * (skipped > 0)
    doubt = ""
    if abs(scale - 1) > _MAX_DRIFT:
        doubt = f"Triggers are {train.period_s:.3f} s apart, not {tr_s:g} s; check the TR and sample rate."
    start_s = train.start_s + skipped * train.period_s
    return Alignment(block.stream.name, "triggers", start_s, detail, doubt, scale if drift_s > 0.02 else 1.0)


def without_triggers(blocks: Sequence[Block], wanted: Wanted, shared: Alignment | None = None) -> Match:
    first, stated_s = blocks[0], blocks[0].protocol.physio.scan_start_s
    if first.stream.clock == "run" or stated_s is not None:
        block = _covering(blocks, stated_s or 0.0) or first
        return block, as_stated(block.stream.name, stated_s)
    if first.stream.clock == "unix":
        if shared and (found := _covering(blocks, shared.start_s)):
            return found, replace(
                shared, stream=found.stream.name, detail=f"by the triggers of {shared.stream}"
            )
        if wanted.stamp_s is not None and (found := _covering(blocks, wanted.stamp_s)):
            return found, Alignment(found.stream.name, "stamps", wanted.stamp_s, "by time stamps")
    return _by_data(blocks, wanted)


def _by_triggers(blocks: Sequence[Block], wanted: Wanted) -> Match | None:
    settings = blocks[0].protocol.physio
    scans = [(block, train) for block in blocks for train in block.trains(wanted.tr_s)]
    if settings.scan_start_s is not None:
        for block, train in scans:
            skipped = round((settings.scan_start_s - train.start_s) / train.period_s)
            known = by_train(block, train, skipped, wanted.tr_s)
            if 0 <= skipped < train.volumes and abs(known.start_s - settings.scan_start_s) < 0.1:
                return block, known
        return None
    if not scans:
        return None
    if blocks[0].stream.clock == "run" and any(_confirms_zero(train, wanted) for _, train in scans):
        return blocks[0], replace(
            as_stated(blocks[0].stream.name, None), detail="by its start time, which its triggers confirm"
        )
    block, known = _best_scan(scans, wanted)
    if block.stream.clock == "run" and not known.doubt:
        doubt = (
            f"Its triggers, which were used, start at {known.start_s:.2f} s, not 0; correct its StartTime."
        )
        known = replace(known, doubt=doubt)
    return block, known


def _confirms_zero(train: Train, wanted: Wanted) -> bool:
    near_s = wanted.tr_s / 2
    if abs(train.start_s) < near_s or -MAX_DUMMY_S < train.start_s < 0 < train.last_s:
        return True
    return abs(train.last_s - (wanted.count() - 1) * wanted.tr_s) < near_s


def _best_scan(scans: Sequence[tuple[Block, Train]], wanted: Wanted) -> Match:
    """By count; where that leaves several, by stamp or by likeness to the BOLD signal."""
    count, dummies = wanted.count(), scans[0][0].protocol.physio.dummy_triggers
    exact = [scan for scan in scans if scan[1].volumes == count + (dummies or 0)]
    near = [scan for scan in scans if abs(scan[1].volumes - count) * wanted.tr_s <= MAX_DUMMY_S]
    choices = [(block, _placed(block, train, wanted)) for block, train in exact or near or scans]
    if len(choices) == 1:
        return choices[0]
    for block, known in choices:
        if block.stream.clock == "unix" and abs(known.start_s - (wanted.stamp_s or 0)) < MAX_DUMMY_S:
            return block, known
    shifts_s = np.arange(-10.0, 11.0)
    scores = [block.likeness(known.start_s + shifts_s, *wanted.signal()).max() for block, known in choices]
    runner_up, best = np.argsort(scores)[-2:]
    if scores[best] < max(_MIN_LIKENESS, scores[runner_up] + 0.1):
        blocks = list(dict.fromkeys(block for block, _ in scans))
        raise InputError(
            f"No one scan stands out for {count} volumes at {wanted.tr_s:g} s; found {list_scans(blocks)}. "
            f"To choose, {STATE_IT}."
        )
    block, known = choices[best]
    doubt = (
        f"Of {len(choices)} possible scans, the most like the BOLD signal was taken; if wrong, {STATE_IT}."
    )
    return block, replace(known, doubt=f"{doubt} {known.doubt}".strip())


def _placed(block: Block, train: Train, wanted: Wanted) -> Alignment:
    count, dummies = wanted.count(), block.protocol.physio.dummy_triggers
    extra = train.volumes - count
    began_late = train.start_s < block.stream.first_s + wanted.tr_s
    ends_together = 0 < extra * wanted.tr_s <= MAX_DUMMY_S or (extra < 0 and began_late)
    skipped = dummies if dummies is not None else extra if ends_together else 0
    known = by_train(block, train, skipped, wanted.tr_s)
    if extra == (dummies or 0):
        return known
    which = (
        "last trigger was taken as the last"
        if skipped == extra
        else f"trigger {skipped + 1} was taken as the first"
    )
    remedy = f"if that is wrong, {STATE_IT}"
    if skipped == extra > 0:
        remedy = f"confirm it with [physio] dummy_triggers = {extra}"
    return replace(
        known, doubt=f"There are {train.volumes} triggers for {count} volumes: {which} volume's; {remedy}."
    )


def _covering(blocks: Sequence[Block], start_s: float) -> Block | None:
    """Of the blocks that hold this moment, the one that goes on longest."""
    holding = [
        block for block in blocks if block.stream.first_s - MAX_DUMMY_S <= start_s < block.stream.heard_s
    ]
    return max(holding, key=lambda block: block.stream.heard_s, default=None)


def _by_data(blocks: Sequence[Block], wanted: Wanted) -> Match:
    times_s, signal = wanted.signal()
    duration_s, found = times_s[-1] + wanted.tr_s, []
    for block in blocks:
        stream = block.stream
        spare_s = stream.heard_s - stream.first_s - duration_s
        if len(blocks) == 1 and abs(spare_s) <= max(2.0, wanted.tr_s):
            doubt = f"With no triggers it was taken to start with the run, being as long; if not, {STATE_IT}."
            return block, Alignment(stream.name, "data", stream.first_s, "by its length", doubt)
        starts_s = stream.first_s + np.arange(min(spare_s, 0) - 10, max(spare_s, 0) + 10, _SEARCH_STEP_S)
        likeness = block.likeness(starts_s, times_s, signal)
        found.append((float(likeness.max()), float(starts_s[likeness.argmax()]), block))
    best, start_s, block = max(found, key=lambda entry: entry[0])
    if best < _MIN_LIKENESS:
        raise InputError(
            f"No run of {duration_s:.0f} s at a TR of {wanted.tr_s:g} s is found in {block.stream.name}, "
            f"which has {list_scans(blocks)}; {STATE_IT}, or name the trigger with --channel trigger=NAME."
        )
    doubt = f"No triggers fit, so it may be out by seconds or a trial, and delays are relative; {STATE_IT}."
    detail = f"by the data, from {start_s:.1f} s (r = {best:.2f})"
    return block, Alignment(block.stream.name, "data", start_s, detail, doubt)

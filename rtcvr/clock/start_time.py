"""A stream that states its own start, as BIDS does: believed, unless its triggers or data disagree."""

from dataclasses import replace

from rtcvr.clock.alignment import MAX_DUMMY_S, Alignment
from rtcvr.clock.clues import Clues
from rtcvr.clock.first_trigger import by_train, has_ended
from rtcvr.clock.likeness import most_alike
from rtcvr.clock.stream import Stream
from rtcvr.clock.trains import Train

LATE_START_S = 2.0
"""A recording that says it began longer than this after the first volume may have the sign wrong."""


def with_triggers(stream: Stream, train: Train, clues: Clues) -> Alignment:
    slot = train.slot_at(0.0, within_s=train.period_s / 2) or 0
    is_right = _is_zero_right(stream, train, slot, clues)
    if is_right is False:
        known = by_train(stream, train, clues)
        if abs(known.start_s) >= train.period_s / 2:
            found = f"Its triggers, which were used, put the first volume at {known.start_s:.2f} s, not 0"
            return known.doubting(f"{found}; correct its StartTime.")
    known = by_train(stream, train, clues, slot)
    detail = "by its start time" + ", which its triggers confirm" * (is_right is not None)
    stated = Alignment(stream.name, "stated", 0.0, detail, flaw=known.flaw, triggers_end_s=train.last_s)
    if is_right is not None:
        return stated
    found = (
        f"Its triggers begin at {train.start_s:.2f} s, and nothing shows whether they or StartTime are right"
    )
    return stated.doubting(f"{found}; StartTime was used. Check both.")


def without_triggers(stream: Stream, clues: Clues) -> Alignment:
    stated = Alignment(stream.name, "stated", 0.0, "by its own stated start time")
    flipped_s = 2 * stream.first_s
    if stream.first_s <= LATE_START_S or _favoured(stream, flipped_s, clues) != flipped_s:
        return stated
    found = (
        f"Its StartTime of {stream.first_s:g} s says that it began after the scan, but it fits with the sign"
    )
    doubt = f"{found} turned, which was used; correct its StartTime."
    return replace(stated, method="data", start_s=flipped_s, detail="by its start time, negated", doubt=doubt)


def _is_zero_right(stream: Stream, train: Train, slot: int, clues: Clues) -> bool | None:
    """None if nothing tells. Zero is nearest to the train's ``slot``."""
    if slot == (clues.protocol.physio.dummy_triggers or 0):
        return True
    is_in_step = train.slot_at(0.0) is not None
    if clues.volumes and (clues.is_final or has_ended(stream, train)):
        if train.volumes == clues.volumes:
            return False
        if train.volumes - slot == clues.volumes:
            return True
    if 0 < slot * train.period_s <= MAX_DUMMY_S:  # dummy scans
        return True if is_in_step else None
    if not is_in_step:
        return False
    if (favoured_s := _favoured(stream, train.start_s, clues)) is not None:
        return favoured_s == 0
    if stream.first_s > LATE_START_S or not clues.length_s:
        return False
    end_s = train.last_s + train.period_s
    return None if abs(end_s - clues.length_s) < abs(end_s - train.start_s - clues.length_s) else False


def _favoured(stream: Stream, other_s: float, clues: Clues) -> float | None:
    """Zero or another start: by arrival times, else by the data."""
    starts_s = (0.0, other_s)
    if (began_s := clues.prompt_start_s(stream)) is not None:
        return max((start_s for start_s in starts_s if start_s < began_s + 1), default=None)
    best = most_alike([(stream, start_s) for start_s in starts_s], clues)
    return None if best is None else starts_s[best]

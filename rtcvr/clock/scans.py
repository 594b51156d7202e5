"""The scans that a stream's triggers mark, and which of them is the run."""

import math
from collections.abc import Sequence

from rtcvr.clock.alignment import MAX_DUMMY_S
from rtcvr.clock.clues import Clues
from rtcvr.clock.stream import Stream
from rtcvr.clock.trains import Train

_SHORTEST_SCAN = 10  # triggers, unless fewer volumes have come
_SLOWEST_EXPORT_S = 10.0
_ARRIVAL_SLACK_S = 2.0

Scan = tuple[Stream, Train]


def scans_in(stream: Stream, clues: Clues) -> list[Train]:
    """Trains that are in step with each other are one scan, if the run is long enough to hold them."""
    trains = stream.trains(clues.tr_s, after_s=clues.free_from_s.get(stream, -math.inf))
    longest_s = max(clues.length_s or 0.0, clues.seen * (clues.tr_s or 0.0)) + MAX_DUMMY_S
    if stream.clock == "run" and not clues.length_s:
        longest_s = math.inf  # it is of one run
    scans: list[Train] = []
    for train in trains:
        joined = (
            scans[-1].followed_by(train)
            if scans and not _are_apart(stream, scans[-1], train, clues)
            else None
        )
        if joined and joined.last_s - joined.start_s < longest_s:
            scans[-1] = joined
        else:
            scans.append(train)
    return [train for train in scans if len(train.slots) >= min(clues.seen or math.inf, _SHORTEST_SCAN)]


def possible_scans(streams: Sequence[Stream], clues: Clues) -> list[Scan]:
    """By arrival times; else those with the best count, and of those, one that the scanner's stamp names."""
    scans = [(stream, train) for stream in streams for train in scans_in(stream, clues)]
    if began := clues.began.get(streams[0]):
        scans = [scan for scan in scans if scan[1].last_s > began.by_s - _SLOWEST_EXPORT_S]
        under_way = [scan for scan in scans if scan[1].start_s < began.by_s + _ARRIVAL_SLACK_S]
        latest_s = began.by_s + (clues.seen - 2) * (clues.tr_s or 0.0)
        return under_way[-1:] or [scan for scan in scans if scan[1].start_s < latest_s][:1]
    if count := clues.volumes:
        exact = [
            scan for scan in scans if scan[1].volumes == count + (clues.protocol.physio.dummy_triggers or 0)
        ]
        near = [scan for scan in scans if abs(scan[1].volumes - count) * scan[1].period_s <= MAX_DUMMY_S]
        scans = exact or near or scans
    stamped = [
        (stream, train)
        for stream, train in scans
        if (stamp_s := clues.stamp_on(stream)) is not None and abs(train.start_s - stamp_s) < MAX_DUMMY_S
    ]
    return stamped[:1] or scans


def list_scans(streams: Sequence[Stream], clues: Clues) -> str:
    """At any TR, for a message."""
    scans = [
        f"{train}{f' in {stream.name}' * (len(streams) > 1)}"
        for stream in streams
        for train in scans_in(stream, Clues(protocol=clues.protocol))
    ]
    return "; ".join(scans) or "no triggers"


def _are_apart(stream: Stream, earlier: Train, later: Train, clues: Clues) -> bool:
    """Whether the run began only with the later train, or either has the run's length by itself."""
    if (began_s := clues.prompt_start_s(stream)) is not None and later.start_s < began_s + _ARRIVAL_SLACK_S:
        return True
    return any(
        abs(train.volumes * train.period_s - (clues.length_s or math.inf)) < clues.length_slack_s
        for train in (earlier, later)
        if train is earlier or clues.is_final
    )

"""Recorded files as the events of a live session: in small pieces, each when it would have arrived."""

import heapq
import math
from collections.abc import Iterable, Iterator

from rtcvr.clock.alignment import LEAD_S
from rtcvr.clock.pieces import Physio, announcement, between, span_s
from rtcvr.events import Breaths, Event, Volume
from rtcvr.session.session import Arrival


def merged(bold: Iterable[Event], physio: Iterable[Physio], *, chunk_s: float) -> Iterator[Arrival]:
    """``physio`` is in run time. Its channels are announced first."""
    physio = list(physio)
    for event in physio:
        yield Arrival(-LEAD_S, announcement(event))
    pieces = (_pieces(event, chunk_s) for event in physio)
    yield from heapq.merge(*pieces, _timed(bold), key=lambda arrival: arrival.time_s)


def _timed(bold: Iterable[Event]) -> Iterator[Arrival]:
    due_s = -LEAD_S
    for event in bold:
        if isinstance(event, Volume):
            due_s = max(due_s, (event.index + 1) * event.series.tr_s)
        yield Arrival(due_s, event)


def _pieces(event: Physio, chunk_s: float) -> Iterator[Arrival]:
    if isinstance(event, Breaths):
        for time_s in dict.fromkeys(event.times_s.tolist()):
            yield Arrival(time_s, between(event, time_s, math.nextafter(time_s, math.inf)))
    elif span := span_s(event):
        for step in range(math.floor(span[0] / chunk_s), math.ceil(span[1] / chunk_s)):
            if span_s(piece := between(event, step * chunk_s, (step + 1) * chunk_s)):
                yield Arrival((step + 1) * chunk_s, piece)

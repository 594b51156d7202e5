"""Recorded sources as the events of a live session: in small pieces, each when it would have arrived."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rtcvr.events import Breaths, Event, Samples, Volume

Timed = tuple[float, Event]


def merged(sources: Iterable[Iterable[Event]], *, chunk_s: float) -> Iterator[Timed]:
    return heapq.merge(*(_timed(source, chunk_s) for source in sources), key=lambda timed: timed[0])


def _timed(events: Iterable[Event], chunk_s: float) -> Iterator[Timed]:
    due_s = -math.inf
    for event in events:
        if isinstance(event, Samples):
            size = max(1, round(chunk_s * event.rate_hz))
            yield due_s, replace(event, values=event.values[:0])
            for first in range(0, len(event.values), size):
                start_s = event.start_s + first / event.rate_hz
                piece = replace(event, start_s=start_s, values=event.values[first : first + size])
                yield (due_s := piece.end_s), piece
        elif isinstance(event, Breaths):
            for i, due_s in enumerate(event.times_s.tolist()):
                yield (
                    due_s,
                    replace(
                        event, times_s=event.times_s[i : i + 1], petco2_mmhg=event.petco2_mmhg[i : i + 1]
                    ),
                )
        else:
            if isinstance(event, Volume):
                due_s = (event.index + 1) * event.series.tr_s
            yield due_s, event

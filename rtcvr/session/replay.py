"""Plays one recorded run through the engine."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence

from rtcvr.engine import Engine
from rtcvr.errors import InputError
from rtcvr.events import Event, Series, Volume
from rtcvr.imaging.grid import Masks
from rtcvr.protocol import Protocol
from rtcvr.session.timeline import merged
from rtcvr.session.view import Observer, Run, View
from rtcvr.snapshot import Snapshot


def first_series(bold: Iterator[Event]) -> tuple[Series, Iterator[Event]]:
    """The series of a source, and all its events."""
    before = []
    for event in bold:
        before.append(event)
        if isinstance(event, Volume):
            return event.series, itertools.chain(before, bold)
    raise InputError("The --bold source holds no volume; give a BOLD run.")


def play(
    series: Series,
    sources: Sequence[Iterable[Event]],
    protocol: Protocol,
    *,
    masks: Masks,
    speed: float | None,
    observer: Observer,
) -> Snapshot:
    engine = Engine(protocol, series, masks=masks)
    began, shown = time.monotonic(), 0.0
    for due_s, event in merged(sources, chunk_s=2.0 if speed is None else 0.2):
        if speed and due_s > 0:
            time.sleep(max(0.0, began + due_s / speed - time.monotonic()))
        engine.update(event)
        if time.monotonic() - shown > 0.2:
            shown = time.monotonic()
            observer(View(protocol=protocol, run=Run(series.name, engine.read(maps=speed is not None))))
    engine.finish()
    results = {key: job if isinstance(job, str) else job() for key, job in engine.deferred().items()}
    return engine.read().including(results)

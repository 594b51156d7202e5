"""A session or a scanner source as BIDS, with the runs and timing that its analysis has."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from rtcvr.clock.alignment import timing_faults
from rtcvr.errors import InputError, OutputError
from rtcvr.events import Fault
from rtcvr.outputs.bids import Dataset, RawRun
from rtcvr.session.open_run import OpenRun
from rtcvr.session.session import Arrival, Session


def export(arrivals: Iterable[Arrival], dataset: Dataset) -> Iterator[tuple[Path, list[str]]]:
    """Each run's image as it is written, with what is wrong with the run."""
    collected: dict[OpenRun, RawRun] = {}
    problems: list[str] = []

    def collect(run: OpenRun) -> None:
        run.listener = collected.setdefault(run, RawRun(run.series, session.protocol))

    def written() -> Iterator[tuple[Path, list[str]]]:
        if session.faults.failure:
            raise OutputError(session.faults.failure)
        while session.finished:
            raw = collected.pop(run := session.finished.popleft())
            missing = [f"{raw.missing} volumes never came, and are NaN."] * bool(raw.missing)
            path = dataset.add(raw, [alignment.as_json() for alignment in run.alignments])
            yield path, [*problems, *missing, *timing_faults(run.alignments)]
            problems.clear()

    session = Session(instead_of_analysis=collect)
    for arrival in arrivals:
        if isinstance(arrival.item, Fault):
            problems.append(f"{arrival.item.origin}: {arrival.item.message}")
        session.update(arrival)
        yield from written()
    session.finish()
    yield from written()
    if not session.names:
        raise InputError("There is no volume to export; give a session or a scanner source with a BOLD run.")

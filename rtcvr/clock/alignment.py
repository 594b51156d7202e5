"""Where a run lies on a physio stream's clock, and how that is known."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from rtcvr.events import Breaths, Channel, Samples

Physio = Samples | Breaths
Layout = tuple[Channel, ...]
"""The channels that come together in an event; none for per-breath values."""

LEAD_S = 60.0
"""Physio from this long before the first volume belongs to a run."""
TAIL_S = 35.0
"""And from this long after the last: the exhale that ends a hold comes late."""
MAX_DUMMY_S = 30.0
"""More triggers than this before the first stored volume are not dummy scans."""
STATE_IT = "state the run's start with scan_start_s in the protocol's [physio] table"

Method = Literal["triggers", "stamps", "stated", "data", "arrival"]


@dataclass(frozen=True)
class Alignment:
    """The run began at ``start_s`` on the stream's clock, on which one of its seconds lasts ``scale``.

    ``doubt`` says why it may be wrong and what to do; it is empty if there is no reason to think so.
    """

    stream: str
    method: Method
    start_s: float
    detail: str
    doubt: str = ""
    scale: float = 1.0

    def __str__(self) -> str:
        return f"{self.stream}: {self.detail}{' (doubtful)' if self.doubt else ''}"

    def as_json(self) -> dict[str, Any]:
        return {
            "stream": self.stream,
            "method": self.method,
            "scan_start_s": round(self.start_s, 4),
            "drift_ppm": round(1e6 * (self.scale - 1)),
            "detail": self.detail,
            "doubt": self.doubt or None,
        }

    def to_stream_s(self, run_s: float) -> float:
        return self.start_s + run_s * self.scale

    def to_run_s(self, stream_s: float) -> float:
        return (stream_s - self.start_s) / self.scale

    def apply(self, event: Physio) -> Physio:
        """The event in run time."""
        if isinstance(event, Breaths):
            return replace(event, times_s=(event.times_s - self.start_s) / self.scale, clock="run")
        start_s = self.to_run_s(event.start_s)
        return replace(event, start_s=start_s, rate_hz=event.rate_hz * self.scale, clock="run")


def as_stated(stream: str, scan_start_s: float | None) -> Alignment:
    """By the protocol's offset; with none, for a stream that counts from the first volume itself."""
    if scan_start_s is None:
        return Alignment(stream, "stated", 0.0, "by its own stated start time")
    return Alignment(stream, "stated", scan_start_s, f"by the protocol's scan_start_s, {scan_start_s:g} s")


def doubts(alignments: Iterable[Alignment]) -> list[str]:
    return [f"The timing of {known.stream} is doubtful. {known.doubt}" for known in alignments if known.doubt]


def layout_of(event: Physio) -> Layout:
    return event.channels if isinstance(event, Samples) else ()


def span_s(event: Physio) -> tuple[float, float] | None:
    """From the first value to the end of the last; None if there are none."""
    if isinstance(event, Samples):
        return (event.start_s, event.end_s) if len(event.values) else None
    return (float(event.times_s[0]), float(event.times_s[-1])) if len(event.times_s) else None


def between(event: Physio, start_s: float = -math.inf, end_s: float = math.inf) -> Physio:
    """The values from ``start_s`` to just before ``end_s``, without copying."""
    if isinstance(event, Breaths):
        part = slice(*event.times_s.searchsorted([start_s, end_s]))
        return replace(event, times_s=event.times_s[part], petco2_mmhg=event.petco2_mmhg[part])
    first, last = (
        math.ceil(min(max((time_s - event.start_s) * event.rate_hz - 1e-3, 0), len(event.values)))
        for time_s in (start_s, end_s)
    )
    if last - first == len(event.values):
        return event
    return replace(event, start_s=event.start_s + first / event.rate_hz, values=event.values[first:last])


def announcement(event: Physio) -> Physio:
    """The event's channels with no values, in run time."""
    empty = between(event, math.inf)
    return (
        replace(empty, start_s=0.0, clock="run")
        if isinstance(empty, Samples)
        else replace(empty, clock="run")
    )

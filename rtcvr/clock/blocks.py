"""A saved stream, whole: the scans that its triggers mark, and its likeness to a signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtcvr.clock.alignment import LEAD_S, Alignment, Physio, between, span_s
from rtcvr.clock.stream import Stream
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Trace
from rtcvr.physio.triggers import Train, find_trains
from rtcvr.protocol import Protocol

_SHORTEST_SCAN = 10  # triggers


@dataclass(eq=False)
class Block:
    """All of one stream. The blocks of a file that have the same channels are alternatives for a run."""

    stream: Stream
    protocol: Protocol
    events: list[Physio] = field(default_factory=list)

    def trains(self, tr_s: float | None = None) -> list[Train]:
        return find_trains(self.stream.pulses_s, tr_s, at_least=_SHORTEST_SCAN)

    def in_run_time(self, alignment: Alignment, end_s: float = math.inf) -> list[Physio]:
        start_s, end_s = alignment.to_stream_s(-LEAD_S), alignment.to_stream_s(end_s)
        parts = [alignment.apply(between(event, start_s, end_s)) for event in self.events]
        return [part for part in parts if span_s(part)]

    def likeness(self, starts_s: np.ndarray, times_s: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """For each start, the correlation of a signal with the response expected from CO2, or the belt."""
        likeness = np.zeros(len(starts_s))
        drift = np.linalg.qr(np.vander(np.linspace(-1, 1, len(times_s)), 3))[0]
        wanted = _unit(signal, drift)
        if self._trace:
            for index, start_s in enumerate(starts_s):
                at_s = (
                    start_s
                    + times_s
                    + (self.protocol.physio.line_delay_s or 0.0) * (self._trace.name == "petco2")
                )
                likeness[index] = wanted @ _unit(self._trace.convolved(at_s), drift)
        return likeness

    @cached_property
    def _trace(self) -> Trace | None:
        physiology = Physiology(self.protocol)
        for event in self.events:
            physiology.update(event)
        physiology.finish()
        return physiology.petco2.read() or physiology.rvt.read()


def list_scans(blocks: Sequence[Block]) -> str:
    prefix = len(blocks) > 1
    scans = [f"{train}{f' in {b.stream.name}' * prefix}" for b in blocks for train in b.trains()]
    return "; ".join(scans) or "no triggers"


def _unit(signal: np.ndarray, drift: np.ndarray) -> np.ndarray:
    detrended = signal - drift @ (drift.T @ signal)
    return detrended / max(float(np.linalg.norm(detrended)), 1e-9)

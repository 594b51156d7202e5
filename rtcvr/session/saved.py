"""Saved physio, read whole: its streams, the scans that its triggers mark, and its likeness to a signal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Breaths, Fault, Note, Samples
from rtcvr.physio.channels import review
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Trace
from rtcvr.physio.triggers import Train, find_trains
from rtcvr.protocol import Protocol
from rtcvr.session.alignment import LEAD_S, Alignment, Physio, between, span_s
from rtcvr.session.sources import Source, events_of
from rtcvr.session.stream import Stream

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


@dataclass(frozen=True)
class Saved:
    """``groups`` has the alternative blocks of each device; a run takes one block of each."""

    groups: list[list[Block]]
    remarks: list[Fault | Note]


def load(sources: Iterable[Source], protocol: Protocol) -> Saved:
    saved = Saved([], [])
    for source in sources:
        blocks: dict[str, Block] = {}
        for event in events_of(source):
            if isinstance(event, Samples | Breaths):
                block = blocks.setdefault(event.stream, Block(Stream(event), protocol))
                block.stream.add(0.0, event, protocol.physio)
                block.events.append(event)
            elif isinstance(event, Fault | Note):
                saved.remarks.append(event)
            elif not blocks:
                break
        filled = [block for block in blocks.values() if block.stream.recent]
        if not filled:
            faults = "".join(f" {r.message}" for r in saved.remarks[-1:] if isinstance(r, Fault))
            name = source if isinstance(source, str | Path) else "A physio source"
            raise InputError(f"{name} holds no physio samples; give a recording of CO2 or a belt.{faults}")
        saved.groups.extend(_alternatives(filled))
    if events := [event for group in saved.groups for block in group for event in block.events]:
        saved.remarks.extend(review(events, protocol.physio))
    return saved


def list_scans(blocks: Sequence[Block]) -> str:
    prefix = len(blocks) > 1
    scans = [f"{train}{f' in {b.stream.name}' * prefix}" for b in blocks for train in b.trains()]
    return "; ".join(scans) or "no triggers"


def _alternatives(blocks: Sequence[Block]) -> list[list[Block]]:
    groups: list[list[Block]] = []
    for block in blocks:
        same = (g for g in groups if block.stream.clock != "run" and _channels(g[0]) & _channels(block))
        if group := next(same, None):
            group.append(block)
        else:
            groups.append([block])
    return groups


def _channels(block: Block) -> set[str]:
    return {name for layout in block.stream.announcements for name in [c.name for c in layout] or [""]}


def _unit(signal: np.ndarray, drift: np.ndarray) -> np.ndarray:
    detrended = signal - drift @ (drift.T @ signal)
    return detrended / max(float(np.linalg.norm(detrended)), 1e-9)

"""Reads physio files whole, and sorts their streams by device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtcvr.clock.blocks import Block
from rtcvr.clock.stream import Stream
from rtcvr.driver.sources import Source, events_of
from rtcvr.errors import InputError
from rtcvr.events import Breaths, Fault, Note, Samples
from rtcvr.physio.channels import review
from rtcvr.protocol import Protocol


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

"""Reads physio files whole, and sorts their streams by device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtcvr.clock.stream import Stream
from rtcvr.driver.sources import Source, events_of
from rtcvr.errors import InputError
from rtcvr.events import Breaths, Fault, Note, Samples
from rtcvr.physio.channels import review
from rtcvr.protocol import Protocol


@dataclass(frozen=True)
class Saved:
    """``devices`` has the alternative streams of each device; a run takes one stream of each."""

    devices: list[list[Stream]]
    remarks: list[Fault | Note]


def load(sources: Iterable[Source], protocol: Protocol) -> Saved:
    saved = Saved([], [])
    for source in sources:
        streams: dict[str, Stream] = {}
        for event in events_of(source):
            if isinstance(event, Samples | Breaths):
                streams.setdefault(event.stream, Stream(event)).add(0.0, event, protocol.physio)
            elif isinstance(event, Fault | Note):
                saved.remarks.append(event)
            elif not streams:
                break
        filled = [stream for stream in streams.values() if stream.recent]
        if not filled:
            faults = "".join(f" {r.message}" for r in saved.remarks[-1:] if isinstance(r, Fault))
            name = source if isinstance(source, str | Path) else "A physio source"
            raise InputError(f"{name} holds no physio samples; give a recording of CO2 or a belt.{faults}")
        saved.devices.extend(_by_device(filled))
    if events := [event for device in saved.devices for stream in device for event in stream.events]:
        saved.remarks.extend(review(events, protocol.physio))
    return saved


def _by_device(streams: Sequence[Stream]) -> list[list[Stream]]:
    """Streams of one file are blocks if they have channels in common, and otherwise share its clock."""
    devices: list[list[Stream]] = []
    for stream in streams:
        same = (d for d in devices if stream.clock != "run" and _channels(d[0]) & _channels(stream))
        if device := next(same, None):
            device.append(stream)
        else:
            devices.append([stream])
    for stream, *_ in devices:
        if stream.clock == devices[0][0].clock:
            stream.shares_clock = devices[0][0].shares_clock
    return devices


def _channels(stream: Stream) -> set[str]:
    return {name for layout in stream.announcements for name in [c.name for c in layout] or [""]}

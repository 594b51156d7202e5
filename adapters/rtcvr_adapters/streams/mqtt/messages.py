"""Physio in plain JSON, as docs/streams.md describes it. Each topic is one stream."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Breaths, Clock, Event, Samples
from rtcvr_adapters.streams import wire
from rtcvr_adapters.streams.fields import Fields
from rtcvr_adapters.streams.inbox import Reporter

MAX_MESSAGE_BYTES = 2**20
_MAX_TOPICS = 64


def parse(stream: str, payload: bytes) -> tuple[int, Samples | Breaths]:
    """The message's sequence number, and its event."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is over {MAX_MESSAGE_BYTES:,} bytes; send fewer samples in each.")
    fields = Fields.parse(payload)
    wire.check_version(fields)
    sequence, clock = fields.whole("sequence"), fields.choice("clock", get_args(Clock))
    if fields.choice("kind", ("samples", "breaths"), "samples") == "breaths":
        times_s, petco2_mmhg = (np.array(fields.numbers(key)) for key in ("times_s", "petco2_mmhg"))
        if (times_s[1:] < times_s[:-1]).any():
            raise InputError("the breaths are not in time order; sort them.")
        return sequence, Breaths(stream=stream, times_s=times_s, petco2_mmhg=petco2_mmhg, clock=clock)
    channels = wire.channels_of(fields)
    return sequence, Samples(
        stream=stream,
        channels=channels,
        rate_hz=fields.number("rate_hz"),
        start_s=fields.number("start_s"),
        values=_table(fields.items("values"), len(channels)),
        clock=clock,
    )


def _table(rows: list, width: int) -> np.ndarray:
    rows = [row if isinstance(row, list) else [row] for row in rows]
    if all(len(row) == width and set(map(type, row)) <= {int, float, type(None)} for row in rows):
        try:
            return np.array(rows, dtype=float).reshape(len(rows), width)
        except OverflowError:
            pass
    raise InputError(f"the message's 'values' are wrong; give rows of {width}, each a number or null.")


@dataclass
class _Stream:
    next_sequence: int
    latest_s: float = -math.inf
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=256))


class Topics:
    """Gives each message once, and reports those that are missing."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._streams: dict[str, _Stream] = {}

    def take(self, topic: str, payload: bytes) -> list[Event]:
        try:
            sequence, event = parse(topic, payload)
            if topic not in self._streams and len(self._streams) >= _MAX_TOPICS:
                raise InputError(f"over {_MAX_TOPICS} topics match; subscribe to fewer.")
        except InputError as error:
            return self._reporter.fault(f"a message on {topic} was refused: {error}")
        stream = self._streams.setdefault(topic, _Stream(sequence))
        if hash(payload) in stream.recent:  # QoS 1 may deliver twice
            return []
        stream.recent.append(hash(payload))
        return [*self._check_sequence(stream, sequence, topic), *self._check_time(stream, event), event]

    def _check_sequence(self, stream: _Stream, sequence: int, topic: str) -> list[Event]:
        expected, stream.next_sequence = stream.next_sequence, sequence + 1
        if sequence <= expected:  # a lower number is a publisher that started again
            return []
        return self._reporter.fault(
            f"messages {expected} to {sequence - 1} on {topic} were lost; publish at QoS 1, under "
            f"{MAX_MESSAGE_BYTES:,} bytes each, and check the network."
        )

    def _check_time(self, stream: _Stream, event: Samples | Breaths) -> list[Event]:
        times_s = event.times_s if isinstance(event, Breaths) else [event.start_s][: len(event.values)]
        if not len(times_s):
            return []
        previous_s, stream.latest_s = stream.latest_s, times_s[-1]
        if times_s[0] > previous_s:
            return []
        return self._reporter.fault(
            f"time on {event.stream} went back; unless its device restarted, check the publisher's clock."
        )

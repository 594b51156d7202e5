"""The sensor checks between runs."""

from collections.abc import Iterable

from rtcvr.clock.alignment import LEAD_S, Alignment
from rtcvr.clock.feed import Feed
from rtcvr.clock.pieces import Physio
from rtcvr.clock.stream import Stream
from rtcvr.engine import Engine
from rtcvr.events import Silence
from rtcvr.protocol import Protocol
from rtcvr.snapshot import Snapshot

_LIFE_S = 600.0


class Standby:
    """It starts from the last minute of each stream, and is to be replaced when stale, so it stays small."""

    def __init__(self, protocol: Protocol, streams: Iterable[Stream], now_s: float) -> None:
        self._engine = Engine(protocol, standby=True)
        self._zero_s = now_s
        self._feeds = {stream: Feed(stream, self._alignment(stream)) for stream in streams if stream.recent}
        self._told: dict[str, Silence] = {}
        self.is_stale = False

    def add(self, arrived_s: float, stream: Stream, event: Physio) -> None:
        self.is_stale |= stream not in self._feeds or arrived_s > self._zero_s + _LIFE_S
        if not self.is_stale:
            self._feeds[stream].add(event)

    def read(self, silent: Iterable[Silence]) -> Snapshot:
        for feed in self._feeds.values():
            for event in feed.release(_LIFE_S + LEAD_S):
                self._engine.update(event)
        for silence in silent:
            if self._told.get(silence.stream) is not silence:
                self._told[silence.stream] = silence
                self._engine.update(silence)
        return self._engine.read(maps=False)

    def _alignment(self, stream: Stream) -> Alignment:
        start_s = stream.heard_s + min(self._zero_s - stream.arrived_s, LEAD_S / 2)
        return Alignment(stream.name, "arrival", start_s, "by arrival times")

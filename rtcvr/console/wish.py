"""What one browser has on show. The page sends it with each request for a frame."""

import json
from dataclasses import dataclass

from rtcvr.errors import ProtocolError
from rtcvr.outputs.display.anatomy import Position
from rtcvr.protocol.section import Section, within


@dataclass(frozen=True)
class Wish(Section):
    """An empty choice, or one that this run does not have, is the server's to make."""

    sensors: bool = False
    """Between runs: the sensors rather than the last run."""
    last_s: float | None = within(10, 3600)
    reference: str = ""
    method: str = ""
    memory: str = ""
    map: str = ""
    planes: bool = False
    gate: str = ""
    """The map that ``threshold`` applies to."""
    threshold: float = 0.0
    x: int | None = within(0, 100_000)
    y: int | None = within(0, 100_000)
    z: int | None = within(0, 100_000)

    @property
    def position(self) -> Position | None:
        return None if self.x is None or self.y is None or self.z is None else (self.x, self.y, self.z)


def parse_wish(text: str) -> Wish:
    """One that makes no sense, as from a page of another version, gets the defaults."""
    try:
        return Wish(**{key: value for key, value in json.loads(text).items() if value is not None})
    except (ValueError, TypeError, AttributeError, RecursionError, ProtocolError):
        return Wish()

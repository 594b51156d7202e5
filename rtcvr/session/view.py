"""What the console, the terminal and MQTT see of a session, and what they may ask of it."""

import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rtcvr.clock.alignment import Alignment
from rtcvr.events import Note, ProtocolChoice, Stopped
from rtcvr.protocol import Protocol
from rtcvr.snapshot import Notice, Snapshot


@dataclass(frozen=True, eq=False)
class Run:
    """``name`` is unique in the session and starts its files' names. ``alignment`` tells physio's timing."""

    name: str
    snapshot: Snapshot
    alignment: str = ""
    alignments: tuple[Alignment, ...] = ()
    """The same as data, one for each physio stream."""


@dataclass(frozen=True)
class PastRun:
    """A finished run, without its voxels. ``report`` is its HTML file, once written."""

    name: str
    state: str
    advice: str
    volumes: int
    was_stopped: bool
    report: Path | None = None


@dataclass(frozen=True)
class SourceHealth:
    name: str
    kind: Literal["bold", "physio"]
    state: Literal["waiting", "alive", "silent", "failed", "ended"]
    detail: str = ""


@dataclass(frozen=True)
class Playback:
    """Where a replay is. A speed of None is flat out."""

    position_s: float
    duration_s: float | None
    speed: float | None
    is_paused: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One moment of a session; it never changes.

    ``run`` is the run under way, else the last one. ``standby`` has the physio and sensor checks while no
    run is under way. ``faults`` concern the whole session, such as a full disk. ``delay_s`` is how long the
    latest volume took from its arrival to this view.
    """

    protocol: Protocol
    protocol_name: str = ""
    run: Run | None = None
    standby: Snapshot | None = None
    past: tuple[PastRun, ...] = ()
    sources: tuple[SourceHealth, ...] = ()
    faults: tuple[Notice, ...] = ()
    delay_s: float = 0.0
    playback: Playback | None = None
    is_simulated: bool = False
    has_ended: bool = False


Observer = Callable[[View], None]
"""Called on the engine's thread with each new view, so it must return at once."""


class Controls(typing.Protocol):
    """Safe to call from any thread; each returns at once."""

    def submit(self, event: Note | Stopped | ProtocolChoice) -> None:
        """Record and apply the operator's input."""

    def set_playback(
        self, *, is_paused: bool | None = None, speed: float | None = None, seek_s: float | None = None
    ) -> None:
        """Change what is given. A live session ignores it."""

"""A physio stream on its own clock: its recent events, its triggers, and how it relates to arrival time."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from rtcvr.clock.alignment import Layout, Physio, announcement, layout_of, span_s
from rtcvr.errors import InputError
from rtcvr.events import Samples
from rtcvr.physio.channels import ROLES, find_roles, mmhg_per_unit
from rtcvr.physio.triggers import TriggerDetector
from rtcvr.protocol import settings

KEEP_S = 300.0
_PACE_S = 3.0
_MAX_PULSES = 200_000
_RESTART_S = 5.0  # a shorter step back is a repeated message


class Stream:
    """It lasts until its clock starts again; a new ``Stream`` of the same name then takes over."""

    def __init__(self, first: Physio) -> None:
        self.name, self.clock = first.stream, first.clock
        self.announcements: dict[Layout, Physio] = {}
        self.recent: deque[tuple[float, Physio]] = deque()
        """Events with their arrival times."""
        self.pulses_s: list[float] = []
        self.has_trigger = False
        self.first_s, self.heard_s, self.arrived_s = math.inf, -math.inf, -math.inf
        self.used_by = ""
        """The id of the last series that it was aligned with."""
        self.used_until_s = -math.inf
        self._ends_s: dict[Layout, float] = {}
        self._lags_s: deque[float] = deque(maxlen=100)
        self._detector = TriggerDetector()

    @property
    def lag_s(self) -> float:
        """Arrival time less stream time, for the promptest of its latest events."""
        return min(self._lags_s)

    @property
    def is_real_time(self) -> bool:
        """Whether its data come as they are measured, so that arrival times mean something."""
        for arrived_s, event in reversed(self.recent):
            if (waited_s := self.arrived_s - arrived_s) >= _PACE_S and (span := span_s(event)):
                return self.heard_s - span[1] < 1.3 * waited_s + 1
        return False

    def is_continued_by(self, event: Physio) -> bool:
        span = span_s(event)
        last_s = self._ends_s.get(layout_of(event), -math.inf)
        return event.clock == self.clock and (span is None or span[0] > last_s - _RESTART_S)

    def add(self, arrived_s: float, event: Physio, names: settings.Physio) -> None:
        layout = layout_of(event)
        if layout not in self.announcements:
            self.announcements[layout] = announcement(event)
        if (span := span_s(event)) is None:
            return
        self._ends_s[layout] = span[1]
        self.first_s, self.heard_s = min(self.first_s, span[0]), max(self.heard_s, span[1])
        self.arrived_s = arrived_s
        self._lags_s.append(arrived_s - span[1])
        self.recent.append((arrived_s, event))
        while self.recent[0][0] < arrived_s - KEEP_S:
            self.recent.popleft()
        if isinstance(event, Samples):
            self._find_pulses(event, names)

    def _find_pulses(self, event: Samples, names: settings.Physio) -> None:
        if (column := _trigger_column(event.channels, names)) is not None:
            self.has_trigger = True
            self.pulses_s += self._detector.update(event.start_s, event.rate_hz, event.values[:, column])
            del self.pulses_s[:-_MAX_PULSES]


@lru_cache(maxsize=64)
def _trigger_column(layout: Layout, names: settings.Physio) -> int | None:
    with suppress(InputError):  # channel_problem reports ambiguous names
        return find_roles(layout, names).get("trigger")
    return None


def channel_problem(streams: Iterable[Stream], names: settings.Physio) -> str:
    """Empty if the channels give all that the protocol names, and CO2 or a belt."""
    layouts = [layout for stream in streams for layout in stream.announcements]
    filled = {"co2"} if () in layouts else set()
    try:
        for layout in filter(None, layouts):
            roles = find_roles(layout, names)
            if "co2" in roles and "co2" not in filled:
                mmhg_per_unit(layout[roles["co2"]], names)
            filled |= roles.keys()
    except InputError as error:
        return str(error)
    for role in ROLES if layouts else ():
        if (name := getattr(names, role)) and role not in filled:
            return (
                f'No channel is called "{name}"; found {list_channels(layouts)}. '
                f"Name one of these, as in --channel {role}=NAME."
            )
    if layouts and not filled & {"co2", "belt"}:
        return (
            f"No channel is named like CO2 or a belt; found {list_channels(layouts)}. "
            "Name them, as in --channel co2=NAME --channel belt=NAME."
        )
    return ""


def list_channels(layouts: Sequence[Layout]) -> str:
    names = [f"{c.name} ({c.unit})" if c.unit else c.name for layout in layouts for c in layout]
    return ", ".join(dict.fromkeys(names + ["end-tidal CO2 by breath"] * (() in layouts)))

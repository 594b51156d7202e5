"""One stream's physio on its way into one run: held until it is aligned, then given in run time."""

import math
from collections import deque
from collections.abc import Iterator

from rtcvr.clock.alignment import (
    LEAD_S,
    Alignment,
    Layout,
    Physio,
    announcement,
    between,
    layout_of,
    span_s,
)
from rtcvr.clock.stream import Stream


class Feed:
    def __init__(self, stream: Stream, alignment: Alignment | None = None) -> None:
        self.stream, self.alignment = stream, alignment
        self.first_s, self.reach_s = math.inf, -math.inf
        """What has been given, in run time."""
        self._held: dict[Layout, deque[Physio]] = {}
        self._unannounced: list[Physio] = []
        for event in (*stream.announcements.values(), *(event for _, event in stream.recent)):
            self.add(event)

    @property
    def heard_s(self) -> float:
        """How far the stream reaches in run time."""
        return self.alignment.to_run_s(self.stream.heard_s) if self.alignment else -math.inf

    def add(self, event: Physio) -> None:
        layout = layout_of(event)
        if layout not in self._held:
            self._held[layout] = deque()
            self._unannounced.append(announcement(event))
        if span_s(event):
            self._held[layout].append(event)

    def release(self, until_s: float) -> Iterator[Physio]:
        """New channels, then what is held up to this run time."""
        while self._unannounced:
            yield self._unannounced.pop(0)
        if (alignment := self.alignment) is None:
            return
        start_s, end_s = alignment.to_stream_s(-LEAD_S), alignment.to_stream_s(until_s)
        for held in self._held.values():
            while held:
                event = held.popleft()
                if span := span_s(due := alignment.apply(between(event, start_s, end_s))):
                    self.first_s, self.reach_s = min(self.first_s, span[0]), max(self.reach_s, span[1])
                    yield due
                if span_s(rest := between(event, end_s)):
                    held.appendleft(rest)
                    break


def coverage_problem(name: str, first_s: float, last_s: float, duration_s: float, slack_s: float) -> str:
    """Empty if physio from ``first_s`` to ``last_s`` in run time covers the run."""
    if first_s <= slack_s and last_s >= duration_s - slack_s:
        return ""
    covered = f"covers {first_s:.0f} to {last_s:.0f} s" if first_s <= last_s else "has no samples"
    return (
        f"{name} {covered} of a run from 0 to {duration_s:.0f} s; check that it is whole and of this run, "
        "and its start time or [physio] scan_start_s."
    )


def slack_s(stream: Stream) -> float:
    """How much may be missing at either end of a run: per-breath values pause for a whole hold."""
    return 5.0 if any(stream.announcements) else 30.0

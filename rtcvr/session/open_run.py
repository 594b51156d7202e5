"""A run from its first volume until its last physio: its engine, its feeds, and when it is over."""

import math
from collections.abc import Callable, Iterable, Mapping

from rtcvr.clock.alignment import TAIL_S, Alignment, Physio, doubts
from rtcvr.clock.arrivals import Aligner, after_restart
from rtcvr.clock.feed import Feed, coverage_problem, slack_s
from rtcvr.clock.stream import Stream, channel_problem
from rtcvr.engine import Engine
from rtcvr.events import SCANNER, Event, Fault, Series, SeriesEnd, Silence, Stopped, Volume
from rtcvr.protocol import Protocol
from rtcvr.session.faults import explain
from rtcvr.session.stopwatch import Stopwatch
from rtcvr.session.view import Run

_GIVE_UP_S = TAIL_S + 5  # with no volume for this long, a run has ended or been aborted
_SUPERSEDED = 3  # volumes of other series


class OpenRun:
    """With no ``engine`` it only keeps time, for a run whose results exist already or are not wanted."""

    def __init__(
        self, name: str, series: Series, protocol: Protocol, engine: Engine | None, stopwatch: Stopwatch
    ) -> None:
        self.name, self.series, self.engine, self.stopwatch = name, series, engine, stopwatch
        self.volumes = self.next_index = 0
        self.is_over = self.is_cut_off = False
        """No more volumes are expected; and that is because the session ended."""
        self.prepared: tuple[Alignment, ...] | None = None
        """For recorded files: how their physio was put into run time beforehand."""
        self.failure = ""
        self.listener: Callable[[Event], None] | None = engine.update if engine else None
        self.feeds: dict[str, Feed] = {}
        self._protocol, self._aligner = protocol, Aligner(series, protocol.physio)
        self._was_stopped = False
        self._quiet_s = 0.0
        self._others = 0
        self._told_silent: dict[str, Silence] = {}

    @property
    def alignments(self) -> tuple[Alignment, ...]:
        found = tuple(feed.alignment for feed in self.feeds.values() if feed.alignment)
        return found if self.prepared is None else self.prepared

    @property
    def _end_s(self) -> float:
        return self.next_index * self.series.tr_s

    @property
    def lacks_volumes(self) -> bool | None:
        """Whether the scan was meant to go on; None if nothing says how long it is."""
        task = self._protocol.task
        if self.is_over or self._was_stopped:
            return False
        if self.series.volumes:
            return self.next_index < self.series.volumes
        return (
            self._end_s < task.duration_s - task.period_s / 2 if task.duration_s and task.period_s else None
        )

    def attach(self, stream: Stream, known: Alignment | None = None) -> None:
        earlier = self.feeds.get(stream.name)
        if self.is_over or (earlier and earlier.alignment and stream.clock == "run"):
            return  # it is the next run's
        if stream.clock == "run" and stream.used_by not in ("", self.series.id):
            return
        if earlier and earlier.alignment and earlier.stream.recent and stream.recent:
            known = after_restart(stream, earlier.stream, earlier.alignment)
        if self.prepared is not None:
            known = Alignment(stream.name, "stated", 0.0, "in run time")
        self.feeds[stream.name] = Feed(stream, known)

    def take_physio(self, stream: Stream, event: Physio) -> None:
        if (feed := self.feeds.get(stream.name)) and feed.stream is stream:
            feed.add(event)
        else:
            self.attach(stream)

    def take_volume(self, arrived_s: float, volume: Volume) -> None:
        if volume.index >= self.next_index:
            self._aligner.update(arrived_s, volume)
            self.volumes, self.next_index = self.volumes + 1, volume.index + 1
        self._quiet_s, self._others = 0.0, 0
        self._release()
        with self.stopwatch("volume"):
            self.tell(volume)
        for feed in self.feeds.values():
            if feed.alignment and feed.alignment.method == "triggers":
                feed.alignment = self._aligner.follow(feed.stream, feed.alignment)
        if self.next_index == self.series.volumes:
            self.end_volumes()

    def see_other_series(self) -> None:
        self._others += 1
        if self._others >= _SUPERSEDED:
            self.end_volumes()

    def take_scanner_silence(self, silence: Silence) -> None:
        self._quiet_s = silence.for_s
        if self.lacks_volumes and not self._others:
            self.tell(silence)
        if self._was_stopped or silence.for_s >= max(_GIVE_UP_S, 3 * self.series.tr_s):
            self.end_volumes()

    def end_volumes(self) -> None:
        if self.is_over:
            return
        if self.lacks_volumes:
            planned = f" of {self.series.volumes}" if self.series.volumes else ", before the task's end"
            message = f"The run ends at volume {self.next_index}{planned}; check that it was meant to."
            self.tell(Fault(origin=SCANNER, message=message))
        self.is_over = True
        self.tell(SeriesEnd(series_id=self.series.id))

    def tell(self, event: Event) -> None:
        """Give the engine an event. If that goes wrong, the run says so and goes on."""
        self._was_stopped |= isinstance(event, Stopped)
        try:
            if self.listener:
                self.listener(event)
        except Exception as error:
            if not self.failure:
                self.failure = f"The analysis of {self.name} failed. {explain(error)}"
                self.tell(Fault(origin="rtcvr", message=self.failure))

    def advance(self, now_s: float, silent: Mapping[str, Silence]) -> None:
        """Align what can be aligned, and pass on the physio that is due."""
        for feed in self.feeds.values():
            if feed.alignment is None:
                others = {f.stream: f.alignment for f in self.feeds.values() if f is not feed}
                feed.alignment = self._aligner.align(feed.stream, others, now_s)
            if feed.alignment and (not self._others or feed.stream.used_by in ("", self.series.id)):
                feed.stream.used_by = self.series.id
                feed.stream.used_until_s = feed.alignment.to_stream_s(self._end_s - self.series.tr_s / 2)
        self._release()
        for name, silence in silent.items():
            # A file that was read ahead of the scan is not silent until the scan passes its end.
            is_behind = name in self.feeds and self.feeds[name].heard_s < self._end_s - 1
            if (
                name != SCANNER
                and is_behind
                and not self.is_over
                and self._told_silent.get(name) is not silence
            ):
                self._told_silent[name] = silence
                self.tell(silence)

    def is_complete(self, silent: Mapping[str, Silence]) -> bool:
        """Whether nothing more is worth waiting for."""
        if not self.is_over:
            return False
        if self._quiet_s >= (1 if self._was_stopped else _GIVE_UP_S):
            return True
        return all(
            name in silent or feed.heard_s >= self._end_s + TAIL_S for name, feed in self.feeds.items()
        )

    def finish(self, streams: Iterable[Stream]) -> None:
        is_whole = self.next_index == self.series.volumes or not (
            self.series.volumes or self._was_stopped or self.is_cut_off
        )
        self.end_volumes()
        self.advance(math.inf, {})
        for feed in self.feeds.values():
            if feed.alignment and feed.alignment.method == "triggers":
                feed.alignment = self._aligner.review(feed.stream, feed.alignment, is_whole=is_whole)
        for problem in [*doubts(self.alignments), *self._physio_problems(streams)]:
            self.tell(Fault(origin="physio", message=problem))
        if self.engine:
            self.engine.finish()

    def read(self, *, maps: bool) -> Run | None:
        if self.engine is None:
            return None
        text = "; ".join(map(str, self.alignments)) or ("not aligned yet" if self.feeds else "no physio")
        return Run(self.name, self.engine.read(maps=maps), text, self.alignments)

    def _release(self) -> None:
        for feed in self.feeds.values():
            for event in feed.release(self._end_s + TAIL_S):
                self.tell(event)

    def _physio_problems(self, streams: Iterable[Stream]) -> list[str]:
        problems = [
            coverage_problem(name, feed.first_s, feed.reach_s, self._end_s, slack_s(feed.stream))
            for name, feed in self.feeds.items()
        ]
        for stream in streams:
            if stream.name not in self.feeds and stream.clock == "run" and stream.used_by:
                problems.append(f"{stream.name} counts from an earlier run and is not used; give this run's.")
        if self.prepared is None:
            problems.append(
                channel_problem([feed.stream for feed in self.feeds.values()], self._protocol.physio)
            )
        return [problem for problem in problems if problem]

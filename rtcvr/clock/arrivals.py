"""Finds a run on the clock of each live stream, from what has arrived so far.

Arrival times only choose between triggers and check stamps. They set the clock when nothing else can,
and that is then marked as doubtful.
"""

import bisect
import math
import statistics
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from rtcvr.clock.alignment import MAX_DUMMY_S, Alignment, as_stated
from rtcvr.clock.stream import KEEP_S, Stream
from rtcvr.events import Series, Volume
from rtcvr.physio.triggers import Train, find_trains, nearest_pulse_s
from rtcvr.protocol.settings import Physio

_PATIENCE_S = 10.0  # for triggers, before something less exact is used
_BACKLOG_S = 90.0  # of the run: the same, while either side comes in bursts
_EXPORT_S = 4.0  # volumes that steadily come later than this after their triggers point to dummy scans
_STAMP_S = 0.15  # a stamp this near a trigger names it
_SLIP_S = 0.015  # drift is corrected in steps of this size
_USE_TRIGGERS = "record the scanner's trigger with the physio"
_SEVERAL = "It holds several scans that could be this run; replay the files, which compares their data."


class Aligner:
    def __init__(self, series: Series, settings: Physio) -> None:
        self._series, self._tr_s, self._settings = series, series.tr_s, settings
        self._span_s = max(4.0, 2 * series.tr_s)
        self._latest: deque[tuple[float, float]] = deque(maxlen=math.ceil(self._span_s / series.tr_s) + 1)
        self._first_arrival_s = self._began_s = math.inf
        self._stamp_s: float | None = None

    def update(self, arrived_s: float, volume: Volume) -> None:
        run_s = volume.index * self._tr_s
        self._latest.append((run_s, arrived_s))
        self._first_arrival_s = min(self._first_arrival_s, arrived_s)
        self._began_s = min(self._began_s, arrived_s - run_s - self._tr_s)  # late by the export's delay
        if self._stamp_s is None and volume.stamp_s is not None:
            self._stamp_s = volume.stamp_s - run_s

    def align(
        self, stream: Stream, others: Mapping[Stream, Alignment | None], now_s: float
    ) -> Alignment | None:
        """None while it is better to wait. A ``now_s`` of infinity is the last chance."""
        if stream.clock == "run" or self._settings.scan_start_s is not None:
            return as_stated(stream.name, self._settings.scan_start_s)
        is_overdue = now_s - self._first_arrival_s >= max(_PATIENCE_S, 5 * self._tr_s)
        has_enough = len(self._latest) == self._latest.maxlen and (self._is_paced or not stream.is_real_time)
        if not stream.recent or not (has_enough or is_overdue):
            return None
        if found := self._by_triggers(stream):
            return found
        for other, known in others.items():
            if known and known.method == "triggers" and (found := _beside(stream, other, known)):
                return found
        may_lag = not self._is_timed(stream) and self._latest[-1][0] < _BACKLOG_S and math.isfinite(now_s)
        if (may_lag or not is_overdue) and any(other.has_trigger for other in (stream, *others)):
            return None
        return self._by_stamps(stream) or self._by_arrival(stream)

    def follow(self, stream: Stream, known: Alignment) -> Alignment:
        """Keep in step with the latest triggers, as the two clocks drift apart."""
        latest = round(
            known.to_run_s(min(stream.heard_s, known.to_stream_s(self._latest[-1][0]))) / self._tr_s
        )
        due = [known.to_stream_s(index * self._tr_s) for index in range(max(latest - 5, 1), latest)]
        slips = [at - s for s in due if (at := nearest_pulse_s(stream.pulses_s, s, self._tr_s)) is not None]
        if known.method != "triggers" or len(slips) < 3 or abs(slip_s := statistics.median(slips)) < _SLIP_S:
            return known
        return replace(known, scale=known.scale + slip_s / known.to_run_s(statistics.median(due)))

    def review(self, stream: Stream, known: Alignment, *, is_whole: bool) -> Alignment:
        """Once the triggers have stopped, the last should be the last volume's."""
        pulses_s = stream.pulses_s[bisect.bisect(stream.pulses_s, known.start_s - MAX_DUMMY_S) :]
        last_s = known.to_stream_s(self._latest[-1][0])
        trains = [t for t in find_trains(pulses_s, self._tr_s) if t.start_s <= last_s]
        if known.method != "triggers" or not trains or stream.heard_s < trains[-1].last_s + 2 * self._tr_s:
            return known
        extra = round((trains[-1].last_s - last_s) / self._tr_s)
        dummies = round((known.start_s - trains[-1].start_s) / self._tr_s) + extra
        if extra == 0 and known.doubt != _SEVERAL:
            return replace(known, doubt="", detail=f"{known.detail}, confirmed by their count")
        if not (extra and is_whole) or dummies < 0 or self._settings.dummy_triggers is not None:
            return known
        doubt = (
            f"There were {dummies} more triggers than volumes, so physio may be out of step; "
            f"if they were dummy scans, set [physio] dummy_triggers = {dummies} and replay the session."
        )
        return replace(known, doubt=doubt)

    @property
    def _is_paced(self) -> bool:
        """Whether volumes come at the rate of the scan, rather than from a backlog."""
        (first_s, first_arrival_s), (last_s, last_arrival_s) = self._latest[0], self._latest[-1]
        return last_s > first_s and 0.7 < (last_arrival_s - first_arrival_s) / (last_s - first_s) < 1.4

    def _is_timed(self, stream: Stream) -> bool:
        """Whether the arrival times of volumes and of this stream can be compared."""
        return stream.is_real_time and self._is_paced

    def _by_triggers(self, stream: Stream) -> Alignment | None:
        is_live = stream.is_real_time
        seen_from_s = max(stream.first_s, stream.heard_s - KEEP_S if is_live else -math.inf)
        first = bisect.bisect(stream.pulses_s, max(seen_from_s, stream.used_until_s))
        trains = find_trains(stream.pulses_s[first:], self._tr_s, at_least=3)
        if is_live:
            began_s = self._began_s - stream.lag_s
            trains = [t for t in trains if t.start_s < began_s + 2 and t.last_s > began_s - _PATIENCE_S]
        if not trains:
            return None
        fitting = [t for t in trains if t.volumes == self._series.volumes] or trains[::-1]
        train = fitting[0]
        skipped, doubt = self._dummies(stream, train)
        if is_live and train.start_s < seen_from_s + self._tr_s:
            skipped = math.floor((self._began_s - stream.lag_s - train.start_s) / self._tr_s + 0.1)
            doubt = "Physio began after the scan, so its first trigger is unknown; start physio first."
        elif not is_live and len(fitting) > 1:
            doubt = _SEVERAL
        detail = f"by triggers, after {skipped} for dummy scans" if skipped > 0 else "by triggers"
        return Alignment(stream.name, "triggers", train.start_s + skipped * self._tr_s, detail, doubt)

    def _dummies(self, stream: Stream, train: Train) -> tuple[int, str]:
        """How many of the train's triggers came before the first stored volume, and any doubt of that."""
        if self._settings.dummy_triggers is not None:
            return self._settings.dummy_triggers, ""
        is_timed = self._is_timed(stream)
        late_s = self._began_s - stream.lag_s - train.start_s if is_timed else MAX_DUMMY_S
        if (stamp_s := self._stamp_on(stream)) is not None:
            count = round((stamp_s - train.start_s) / self._tr_s)
            is_on_trigger = abs(train.start_s + count * self._tr_s - stamp_s) < _STAMP_S
            if is_on_trigger and 0 <= count * self._tr_s <= min(late_s + _STAMP_S, MAX_DUMMY_S):
                return count, ""
        extra = train.volumes - (self._series.volumes or train.volumes)
        if 0 < extra * self._tr_s <= MAX_DUMMY_S and stream.heard_s > train.last_s + 2 * self._tr_s:
            return extra, ""
        if not is_timed or late_s < _EXPORT_S:
            return 0, ""
        count = math.floor(late_s / self._tr_s + 0.1) if late_s <= MAX_DUMMY_S else 0
        return count, (
            f"Volumes come {late_s:.0f} s after their triggers, and {count} were taken for dummy scans; "
            "state their number with [physio] dummy_triggers."
        )

    def _stamp_on(self, stream: Stream) -> float | None:
        """The scanner's stamp of the run's start, on the stream's clock."""
        if self._stamp_s is None or stream.clock == "unix":
            return self._stamp_s
        return self._stamp_s - stream.lag_s if stream.is_real_time else None

    def _by_stamps(self, stream: Stream) -> Alignment | None:
        if (stamp_s := self._stamp_on(stream)) is None:
            return None
        doubt = ""
        if self._is_timed(stream):
            late_s = self._began_s - stream.lag_s - stamp_s
            if not -1 < late_s < _PATIENCE_S:
                return None
            if late_s > _EXPORT_S:
                doubt = f"Volumes come {late_s:.0f} s after their stamps; check the scanner's clock."
        elif not stream.first_s - KEEP_S < stamp_s < stream.heard_s + KEEP_S:
            return None
        return Alignment(stream.name, "stamps", stamp_s, "by time stamps", doubt)

    def _by_arrival(self, stream: Stream) -> Alignment:
        why = "there are no stamps" if self._stamp_s is None else "the scanner's clock does not fit"
        doubt = f"No triggers fit and {why}, so delays are off by the export's delay; {_USE_TRIGGERS}."
        if not self._is_timed(stream):
            doubt = f"No triggers fit and {why}, so physio may be far out of step; {_USE_TRIGGERS}."
        return Alignment(stream.name, "arrival", self._began_s - stream.lag_s, "by arrival times", doubt)


def after_restart(stream: Stream, earlier: Stream, known: Alignment) -> Alignment:
    """For a stream whose clock started again in mid-run."""
    doubt = "Its clock started again during the run and was rejoined by arrival times; check the device."
    start_s = known.start_s + earlier.lag_s - stream.lag_s
    return Alignment(stream.name, "arrival", start_s, f"{known.detail}, then by arrival times", doubt)


def _beside(stream: Stream, other: Stream, known: Alignment) -> Alignment | None:
    detail = f"by the triggers of {other.name}"
    if stream.clock == other.clock == "unix":
        return replace(known, stream=stream.name, detail=detail, doubt="")
    if stream.is_real_time and other.is_real_time:
        start_s = known.start_s + other.lag_s - stream.lag_s
        return Alignment(stream.name, "triggers", start_s, f"{detail} and arrival times")
    return None

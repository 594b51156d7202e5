"""A run's traces on one time axis, thinned to what a screen or a page can show."""

import math
from dataclasses import dataclass, field

import numpy as np

from rtcvr.outputs.display.schedule import Span
from rtcvr.physio.waveform import RATE_HZ, Waveform
from rtcvr.snapshot import Snapshot

_BINS = 700


@dataclass(frozen=True, eq=False)
class Line:
    """NaN is a gap."""

    x: np.ndarray = field(default_factory=lambda: np.empty(0))
    y: np.ndarray = field(default_factory=lambda: np.empty(0))

    def within(self, span: Span) -> "Line":
        inside = (self.x >= span.start_s) & (self.x <= span.end_s)
        return Line(self.x[inside], self.y[inside])


@dataclass(frozen=True, eq=False)
class Lane:
    """An empty ``unit`` means that the scale says nothing. ``picks`` are drawn as joined dots."""

    name: str
    label: str
    unit: str
    line: Line
    limits: tuple[float, float]
    picks: Line = field(default_factory=Line)
    remark: str = ""


def lanes(snapshot: Snapshot, span: Span) -> list[Lane]:
    """Capnogram, belt, grey matter and motion. A signal that is absent has an empty lane."""
    belt = envelope(snapshot.waveforms.get("belt"), span)
    scan = snapshot.scan
    grey = Line(scan.times_s, scan.grey_pct).within(span) if scan else Line()
    motion = Line(scan.times_s, scan.fd_mm).within(span) if scan and scan.fd_mm is not None else Line()
    return [
        _capnogram(snapshot, span),
        Lane("belt", "Belt", "", belt, limits(belt.y)),
        Lane("gm", "Grey-matter BOLD", "%", grey, limits(grey.y, -0.5, 0.5)),
        Lane("motion", "Head motion", "mm", motion, limits(motion.y, 0, 1), remark="between volumes"),
    ]


def envelope(waveform: Waveform | None, span: Span) -> Line:
    """The lowest and highest sample of each bin, so that no peak is lost."""
    if waveform is None:
        return Line()
    shown = waveform.between(*span)
    size = math.ceil((span.end_s - span.start_s) * RATE_HZ / _BINS)
    if size < 3:
        return Line(shown.times_s, shown.values)
    skip = -round(shown.start_s * RATE_HZ) % size  # bins stay put while the span slides
    count = max(0, (len(shown.values) - skip) // size)
    bins = shown.values[skip : skip + count * size].reshape(count, size)
    low, high = np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)
    values = np.where(bins[:, 0] <= bins[:, -1], [low, high], [high, low]).T.ravel()
    return Line(shown.start_s + (skip + (np.arange(2 * count) + 0.5) * size / 2) / RATE_HZ, values)


def limits(values: np.ndarray, *including: float) -> tuple[float, float]:
    """An axis that holds the values, with a little room."""
    known = np.concatenate([values[np.isfinite(values)], including])
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = 0.06 * (high - low) or 1.0
    return low - room, high + room


def _capnogram(snapshot: Snapshot, span: Span) -> Lane:
    """Moved earlier by the sampling line's delay, so that it lines up with the breathing."""
    delay_s = snapshot.quality.line_delay_s or 0.0
    recorded = envelope(snapshot.waveforms.get("co2"), Span(span.start_s + delay_s, span.end_s + delay_s))
    breaths = [(exhale.time_s - delay_s, exhale.mmhg) for exhale in snapshot.exhales if exhale.is_end_tidal]
    picks = Line(*np.array(breaths).reshape(-1, 2).T).within(span)
    axis = limits(np.concatenate([recorded.y, picks.y]), 0 if len(recorded.y) else 35, 45)
    remark = f"moved {delay_s:.1f} s earlier for the sampling line" if delay_s else ""
    return Lane("co2", "CO2", "mmHg", Line(recorded.x - delay_s, recorded.y), axis, picks, remark)

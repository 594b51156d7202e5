"""Finds spoilt volumes as they come, by comparing each with the last sound one. No call is ever revised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtcvr.events import Volume
from rtcvr.imaging.change import Gauge, Sketch
from rtcvr.imaging.motion import displacement_mm
from rtcvr.imaging.scan import Spoilt

_DROPPED_PCT = -50.0  # of a slice's signal
_MOVED_MM = 0.5  # a spoilt volume that moved by this much is put down to the head
# How suddenly breathing can change the brain's level, beyond the slope that it already had.
_SUDDEN_PCT_PER_S, _SUDDEN_FLOOR_PCT, _SUDDEN_TIMES = 0.8, 1.2, 8.0
_STEEPEST_PCT_PER_S = 2.0
# After so many spoilt volumes, one that is like the last shows that the change has come to stay.
_LASTING, _LASTING_AFTER_MOVING = 6, 2


@dataclass(frozen=True, eq=False)
class _Seen:
    """``step_pct`` is the level's change since the volume before."""

    index: int
    sketch: Sketch
    motion: np.ndarray
    step_pct: float = 0.0


class Screen:
    """``opening`` has the voxels of the template and of the volumes after it, which show the noise."""

    def __init__(self, opening: Sequence[np.ndarray], template: Volume, counts: np.ndarray) -> None:
        self._gauge, self._tr_s = Gauge(counts), template.series.tr_s
        sketches = [self._gauge.sketch(voxels) for voxels in opening]
        for before, after in pairwise(sketches):
            self._gauge.learn(self._gauge.change(before, after))
        self._template_index = template.index
        motion = np.zeros(6) if template.motion is None else template.motion
        self._sound = self._last = _Seen(template.index, sketches[0], motion)
        self._in_a_row, self._patience = 0, _LASTING

    def update(self, index: int, voxels: np.ndarray, motion: np.ndarray) -> Spoilt:
        last, sketch = self._last, self._gauge.sketch(voxels)
        step = self._gauge.change(last.sketch, sketch)
        seen = _Seen(index, sketch, motion, step.level_pct / max(index - last.index, 1))
        found = Spoilt.NO if index == self._template_index else self._compare(self._sound, seen)
        if found == Spoilt.JERK or index > last.index + 1:
            self._patience = _LASTING_AFTER_MOVING
        if found and found != Spoilt.DROPPED_SLICE and self._in_a_row >= self._patience:
            found = self._compare(last, seen) and found
        if index > self._template_index:
            self._gauge.learn(step)
        self._last, self._in_a_row = seen, self._in_a_row + 1
        if not found:
            self._sound, self._in_a_row, self._patience = seen, 0, _LASTING
        return found

    def _compare(self, before: _Seen, seen: _Seen) -> Spoilt:
        change = self._gauge.change(before.sketch, seen.sketch)
        if change.slices_pct.min() < _DROPPED_PCT:
            return Spoilt.DROPPED_SLICE
        if self._gauge.is_uneven(change) or self._is_sudden(change.level_pct, before, seen):
            return Spoilt.JERK if displacement_mm(seen.motion - before.motion) > _MOVED_MM else Spoilt.SPIKE
        return Spoilt.NO

    def _is_sudden(self, level_pct: float, before: _Seen, seen: _Seen) -> bool:
        """A response keeps its slope from one volume to the next, however steep. A spike does not."""
        volumes = max(seen.index - before.index, 1)
        kept_pct = sorted([0.0, seen.step_pct, self._last.step_pct])[1]
        steepest_pct = _STEEPEST_PCT_PER_S * self._tr_s
        reach_pct = volumes * np.clip([0.0, kept_pct, before.step_pct], -steepest_pct, steepest_pct)
        allowed_pct = math.sqrt(volumes) * max(
            _SUDDEN_FLOOR_PCT, _SUDDEN_PCT_PER_S * self._tr_s, _SUDDEN_TIMES * self._gauge.usual_level_pct
        )
        return not reach_pct.min() - allowed_pct <= level_pct <= reach_pct.max() + allowed_pct

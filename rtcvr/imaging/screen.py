"""Finds spoilt volumes as they come, by comparing each with the last sound one. No call is ever revised."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rtcvr.events import Volume
from rtcvr.imaging.change import Change, Gauge, Sketch, closest_blend
from rtcvr.imaging.motion import displacement_mm
from rtcvr.imaging.scan import Spoilt

_PAST, _PAST_EVERY_S = 16, 4.0  # sound volumes that are kept: about one trial
_MOVED_MM = 0.5  # a spoilt volume that moved by this much is put down to the head
# How suddenly breathing can change the brain's level, beyond the slope that it already had.
_SUDDEN_PCT_PER_S, _SUDDEN_FLOOR_PCT = 0.8, 1.2
_SUDDEN_TIMES, _ERRATIC_TIMES = 8.0, 1.5  # of the usual step; and by how much that may widen the above
_STEEPEST_PCT_PER_S = 2.0
# After so many spoilt volumes, one that is like the last shows that the change has come to stay.
_LASTING, _LASTING_AFTER_MOVING = 6, 2


@dataclass(frozen=True, eq=False)
class _Seen:
    """``step_pct`` is the level's change for each volume since the one before."""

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
        self._past = deque([self._sound], maxlen=_PAST)
        self._in_a_row, self._patience = 0, _LASTING

    def update(self, index: int, voxels: np.ndarray, motion: np.ndarray) -> Spoilt:
        sound, last, sketch = self._sound, self._last, self._gauge.sketch(voxels)
        step = self._gauge.change(last.sketch, sketch)
        change = step if sound is last else self._gauge.change(sound.sketch, sketch)
        seen = _Seen(index, sketch, motion, step.level_pct / max(index - last.index, 1))
        found = Spoilt.NO if index == self._template_index else self._judge(change, sound, seen)
        if found == Spoilt.JERK or index > last.index + 1:
            self._patience = _LASTING_AFTER_MOVING
        is_lasting = found != Spoilt.DROPPED_SLICE and self._in_a_row >= self._patience
        if found and is_lasting and not self._judge(step, last, seen):
            found, change, sound = Spoilt.NO, step, last
        if index > self._template_index and (not found or self._in_a_row >= _LASTING):
            self._gauge.learn(step if found else change)  # a run may also turn noisier for good
        self._last, self._in_a_row = seen, self._in_a_row + 1
        if not found:
            self._sound = self._last = replace(seen, step_pct=change.level_pct / max(index - sound.index, 1))
            self._in_a_row, self._patience = 0, _LASTING
            if (index - self._past[-1].index) * self._tr_s >= _PAST_EVERY_S:
                self._past.append(seen)
        return found

    def _judge(self, change: Change, before: _Seen, seen: _Seen) -> Spoilt:
        if self._gauge.has_lost_a_slice(change):
            return Spoilt.DROPPED_SLICE
        if self._is_sudden(change.level_pct, before, seen) or self._is_strange(change, before, seen):
            return Spoilt.JERK if displacement_mm(seen.motion - before.motion) > _MOVED_MM else Spoilt.SPIKE
        return Spoilt.NO

    def _is_strange(self, change: Change, before: _Seen, seen: _Seen) -> bool:
        """A response is uneven too, where there is steal; but in a way that earlier volumes have shown."""
        if not self._gauge.is_uneven(change):
            return False
        blend = closest_blend([each.sketch for each in (before, *self._past)], seen.sketch)
        return self._gauge.is_uneven(
            replace(self._gauge.change(blend, seen.sketch), level_pct=change.level_pct)
        )

    def _is_sudden(self, level_pct: float, before: _Seen, seen: _Seen) -> bool:
        """A response keeps its slope from one volume to the next, however steep. A spike does not."""
        volumes = max(seen.index - before.index, 1)
        kept_pct = sorted([0.0, seen.step_pct, self._last.step_pct])[1]
        steepest_pct = _STEEPEST_PCT_PER_S * self._tr_s
        reach_pct = volumes * np.clip([0.0, kept_pct, before.step_pct], -steepest_pct, steepest_pct)
        least_pct = max(_SUDDEN_FLOOR_PCT, _SUDDEN_PCT_PER_S * self._tr_s)
        allowed_pct = np.clip(
            _SUDDEN_TIMES * self._gauge.usual_level_pct, least_pct, _ERRATIC_TIMES * least_pct
        )
        allowed_pct *= math.sqrt(max(volumes - 1, 1))  # no wider for the second of a pair
        return not reach_pct.min() - allowed_pct <= level_pct <= reach_pct.max() + allowed_pct

"""Holds a run's first volumes until one is fit to be the template: steady, and like those that follow."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rtcvr.events import Volume
from rtcvr.imaging.change import Change, Gauge, Sketch
from rtcvr.imaging.grid import storage_axes

_WITNESSES = 5  # later volumes: their median outvotes two spoilt ones
_BRIGHT_PCT, _STILL_BRIGHT_PCT = 1.2, 0.5  # for the first volume, and for one after an unsteady one
_DARK_PCT = -3.0  # a response may be under way, so less is no fault
_LONGEST_S, _LONGEST_VOLUMES = 12.0, 6  # three times the T1 of CSF; whichever is longer


@dataclass(frozen=True, eq=False)
class Start:
    """``volumes[template]`` is the template, and the first ``unsteady`` volumes are too bright."""

    volumes: list[Volume]
    template: int = 0
    unsteady: int = 0


class Opening:
    def __init__(self) -> None:
        self._volumes: list[Volume] = []
        self._template = self._unsteady = 0

    def update(self, volume: Volume) -> Start | None:
        """The start, once it is known."""
        self._volumes.append(replace(volume, data=np.array(volume.data)))
        is_known = len(self._volumes) > self._template + _WITNESSES and not self._pass_over()
        return Start(self._volumes, self._template, self._unsteady) if is_known else None

    def finish(self) -> Start:
        """The best start that a run too short for ``update`` has."""
        while self._template + 1 < len(self._volumes) and self._pass_over():
            pass
        return Start(self._volumes, self._template, self._unsteady)

    def _pass_over(self) -> bool:
        """Move on to the next volume, if this one will not do."""
        series = self._volumes[0].series
        if self._template >= max(_LONGEST_VOLUMES, _LONGEST_S / series.tr_s):
            return False
        with np.errstate(over="ignore"):
            images = np.array([volume.data for volume in self._volumes[self._template :]], np.float32)
        images = np.nan_to_num(images, posinf=0, neginf=0).transpose(0, *np.add(storage_axes(series), 1))
        level = np.abs(images[1:]).mean(axis=0)
        if not (head := level >= max(level.mean(dtype=np.float64), 1e-30)).any():
            return False
        gauge = Gauge(head.sum(axis=(1, 2)))
        candidate, *later = (gauge.sketch(image[head]) for image in images)
        steps = [gauge.change(before, after) for before, after in pairwise(later)]
        for step in steps:
            gauge.learn(step)
        typical = Sketch(
            np.median([each.slices for each in later], axis=0),
            np.median([each.voxels for each in later], axis=0),
        )
        change = gauge.change(typical, candidate)
        if change.level_pct - _lasting_fall_pct(steps) > (
            _STILL_BRIGHT_PCT if self._unsteady else _BRIGHT_PCT
        ):
            self._unsteady = self._template + 1
        elif change.level_pct > _DARK_PCT and not gauge.is_uneven(change):
            return False
        self._template += 1
        return True


def _lasting_fall_pct(steps: list[Change]) -> float:
    """To the middle witness, at the slope of the last ones: a response goes on falling, T1 soon stops."""
    if len(steps) < _WITNESSES - 1:
        return 0.0
    return max(0.0, -max(step.level_pct for step in steps[-2:])) * (_WITNESSES + 1) / 2

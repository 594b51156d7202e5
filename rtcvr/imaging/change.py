"""How one volume differs from another, and how much of that is usual in this run.

A change is split in three: the whole brain's level, each slice's level beside it, and what is left in the
voxels. Breathing moves the first a lot and the others in proportion; an artefact has no such measure.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_SAMPLED_VOXELS = 20_000
_DROPPED_PCT = -50.0
_LARGE_SLICE_SHARE = 0.1  # of the largest: a sliver at the edge may come and go as the head moves
_RECENT = 40  # volumes
_QUIET_SHARE = 0.35  # this quantile of recent changes is the usual one, so that half may be spoilt
_SLICE_TIMES, _VOXEL_TIMES = 10.0, 1.6  # the usual change
_SLICE_FLOOR_PCT, _VOXEL_FLOOR_PCT = 1.2, 0.7  # less does no harm, however quiet the run


@dataclass(frozen=True, eq=False)
class Sketch:
    """A volume in few numbers: the mean of each slice, and an even sample of its voxels."""

    slices: np.ndarray
    voxels: np.ndarray


@dataclass(frozen=True, eq=False)
class Change:
    """In percent. ``slices_pct`` and the root mean square ``voxels_pct`` are without ``level_pct``."""

    level_pct: float
    slices_pct: np.ndarray
    voxels_pct: float


def closest_blend(sketches: Sequence[Sketch], target: Sketch) -> Sketch:
    """The weighted sum of ``sketches`` whose voxels are most like the target's, by least squares."""
    voxels = np.array([each.voxels for each in sketches], np.float64)
    weights = np.linalg.lstsq(voxels @ voxels.T, voxels @ target.voxels, rcond=1e-12)[0]
    return Sketch(weights @ [each.slices for each in sketches], weights @ voxels)


class Gauge:
    """For vectors of voxels that run slice by slice, with ``counts`` in each."""

    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts = counts[counts > 0]
        self._starts = np.cumsum(counts) - counts
        self._stride = -(-int(counts.sum()) // _SAMPLED_VOXELS)
        self._slice_floors_pct = _SLICE_FLOOR_PCT * np.sqrt(counts.max() / counts)
        self._recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        self._usual = np.full(len(counts) + 2, np.inf)

    def sketch(self, voxels: np.ndarray) -> Sketch:
        return Sketch(np.add.reduceat(voxels, self._starts) / self._counts, voxels[:: self._stride].copy())

    def change(self, before: Sketch, after: Sketch) -> Change:
        ratios = np.divide(
            after.slices, before.slices, out=np.ones(len(self._counts)), where=before.slices > 0
        )
        # The mean of the middle half of the voxels, by their slice's ratio: a few bad slices do not move it.
        order = np.argsort(ratios)
        edges = np.clip(np.cumsum(self._counts[order]) / self._counts.sum(), 0.25, 0.75)
        gain = max(float(2 * np.diff(edges, prepend=0.25) @ ratios[order]), 1e-3)
        left = (after.voxels / np.float32(gain) - before.voxels).astype(np.float64)
        spread = np.sqrt(left @ left / len(left)) / max(float(np.abs(before.voxels).mean()), 1e-30)
        return Change(100 * float(np.log(gain)), 100 * (ratios / gain - 1), 100 * float(spread))

    def learn(self, step: Change) -> None:
        """``step`` is from one volume to the next."""
        self._recent.append(np.abs([step.level_pct, step.voxels_pct, *step.slices_pct]))
        self._usual = np.sort(self._recent, axis=0)[int(_QUIET_SHARE * len(self._recent))]

    @property
    def usual_level_pct(self) -> float:
        return float(self._usual[0])

    def has_lost_a_slice(self, change: Change) -> bool:
        is_large = self._counts >= _LARGE_SLICE_SHARE * self._counts.max()
        return bool(change.slices_pct[is_large].min() < _DROPPED_PCT)

    def is_uneven(self, change: Change) -> bool:
        """Whether slices or voxels changed by more than noise and a response of that level explain."""
        response_pct = abs(change.level_pct)
        # Few volumes may understate a slice's noise, but not below what its voxels' noise averages to.
        usual_pct = np.maximum(self._usual[2:], 0.5 * self._usual[1] / np.sqrt(self._counts))
        slices_pct = np.hypot(_SLICE_TIMES * usual_pct, self._slice_floors_pct + response_pct)
        voxels_pct = np.hypot(_VOXEL_TIMES * self._usual[1], _VOXEL_FLOOR_PCT + response_pct)
        return bool((np.abs(change.slices_pct) > slices_pct).any() or change.voxels_pct > voxels_pct)

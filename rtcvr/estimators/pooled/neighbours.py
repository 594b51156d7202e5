"""Each voxel's neighbours, and how alike their noise is."""

import itertools

import numpy as np

from rtcvr.imaging.grid import Grid, storage_axes
from rtcvr.jit import f4, i4, kernel, reads, writes

STEPS = np.array(
    sorted(
        (step for step in itertools.product((-1, 0, 1), repeat=3) if 0 in step),
        key=lambda step: np.abs(step).sum(),
    )
)
"""To the voxel itself, then to those that share a face, then an edge."""
PAIR_STEPS = sorted({tuple(a - b) for a in STEPS for b in STEPS if tuple(a) > tuple(b)})
"""From one of those to another, one way only."""


class Neighbours:
    """A voxel's number is -1 where it is outside the brain or has no data."""

    def __init__(self, grid: Grid, has_data: np.ndarray) -> None:
        mask = np.pad(grid.stored_mask, 2)
        self._numbers = np.full(mask.shape, -1, np.int32)
        self._numbers[mask] = np.where(has_data, np.arange(grid.size), -1)
        self._places = np.flatnonzero(mask).astype(np.int32)
        self.size_mm = np.linalg.norm(grid.series.affine[:3, :3], axis=0)[list(storage_axes(grid.series))]
        self.near = self.at(STEPS, np.arange(grid.size))

    def at(self, steps: np.ndarray, voxels: np.ndarray) -> np.ndarray:
        """(voxels, steps)."""
        return self._numbers.ravel()[self._places[voxels, None] + self._flat(steps)]

    def products(self, series: np.ndarray) -> np.ndarray:
        """(voxels, ``PAIR_STEPS``): the dot products of rows of ``series``; zero where there is no voxel."""
        out = np.zeros((len(series), len(PAIR_STEPS)), np.float32)
        _products(series, self._numbers.ravel(), self._places, self._flat(np.array(PAIR_STEPS)), out)
        return out

    def _flat(self, steps: np.ndarray) -> np.ndarray:
        return (steps @ self._numbers.strides // self._numbers.itemsize).astype(np.int32)


@kernel(reads(f4, 2), reads(i4), reads(i4), reads(i4), writes(f4, 2), reorders_sums=True)
def _products(
    series: np.ndarray, numbers: np.ndarray, places: np.ndarray, steps: np.ndarray, out: np.ndarray
) -> None:
    for v in range(len(places)):
        own = series[v]
        for s in range(len(steps)):
            number = numbers[places[v] + steps[s]]
            if number >= 0:
                other, total = series[number], f4(0)
                for k in range(len(own)):
                    total += own[k] * other[k]
                out[v, s] = total

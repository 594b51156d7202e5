"""The best weighted mean of each voxel and its neighbours (ordinary kriging).

The weights know how much neighbours truly differ, and how much noise they share. A neighbour that differs
by far more than both explain lies beyond an edge, and counts for little.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtcvr.estimators.pooled.neighbours import PAIR_STEPS, STEPS, Neighbours
from rtcvr.estimators.pooled.variogram import Variogram
from rtcvr.jit import f4, i4, inline, kernel, reads, u4, writes

_ROUNDS = 2  # the second finds edges in the first one's result
_EDGE_FROM = 2.0  # times the expected squared difference
_COUNT = len(STEPS)
_LANES = 64  # voxels whose equations are solved side by side


def _held_at(a: int, b: int) -> int:
    """Where the correlation of two neighbours is, among the rows of all the neighbours laid end to end."""
    step = STEPS[a] - STEPS[b]
    owner, step = (b, step) if tuple(step) in PAIR_STEPS else (a, -step)
    return owner * len(PAIR_STEPS) + PAIR_STEPS.index(tuple(step))


_OWNERS, _PAIRS = np.divmod(
    np.array([_held_at(a, b) for a in range(_COUNT) for b in range(a)], np.uint32), np.uint32(len(PAIR_STEPS))
)


@dataclass(frozen=True, eq=False)
class Pooled:
    values: np.ndarray
    sd: np.ndarray
    roughness: float
    """The SD of the true difference between voxels 3 mm apart."""


class Kriging:
    def __init__(self, neighbours: Neighbours, correlations: np.ndarray) -> None:
        self._neighbours, self._correlations = neighbours, correlations
        self._variogram = Variogram(neighbours, correlations)

    def pool(
        self, values: np.ndarray, noise: np.ndarray, *, edges: float, trend: np.ndarray | None = None
    ) -> Pooled:
        """``noise`` is each value's SD, negative where noise enters it the other way round.

        What goes with ``trend`` from one voxel to the next is kept, not averaged.
        """
        values, noise, known = _finite(values), _finite(noise), np.zeros(len(values), np.float32)
        if trend is not None:
            known = np.float32(self._variogram.slope(values, noise, _finite(trend))) * _finite(trend)
        values = values - known
        at_3_mm, exponent = self._variogram.fit(values, noise)
        apart_mm = np.linalg.norm((STEPS[:, None] - STEPS) * self._neighbours.size_mm, axis=2)
        apart = at_3_mm * (apart_mm / 3) ** exponent
        from_centre = (0.5 * (apart[0, :, None] + apart[0] - apart)).astype(np.float32)
        found = np.array([values, noise**2])
        for _ in range(_ROUNDS):
            found, earlier = np.empty_like(found), found
            _krige(
                values, noise, earlier, self._neighbours.near, self._correlations, from_centre, edges, found
            )
        return Pooled(found[0] + known, np.sqrt(found[1]), math.sqrt(at_3_mm))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0).astype(np.float32)


@inline
def _solve(system: np.ndarray, lanes: int) -> None:
    """Cholesky in place. The last two rows, of ones and of values, end whitened."""
    total = np.empty(_LANES, np.float32)
    for j in range(_COUNT):
        for i in range(j, _COUNT + 2):
            for lane in range(lanes):
                total[lane] = system[i, j, lane]
            for k in range(j):
                for lane in range(lanes):
                    total[lane] -= system[i, k, lane] * system[j, k, lane]
            if i == j:
                for lane in range(lanes):
                    system[j, j, lane] = f4(1) / math.sqrt(max(total[lane], f4(1e-20)))
            else:
                for lane in range(lanes):
                    system[i, j, lane] = total[lane] * system[j, j, lane]


@kernel(reads(f4), reads(f4), reads(f4, 2), reads(i4, 2), reads(f4, 2), reads(f4, 2), f4, writes(f4, 2))
def _krige(
    values: np.ndarray,
    noise: np.ndarray,
    earlier: np.ndarray,
    near: np.ndarray,
    correlations: np.ndarray,
    from_centre: np.ndarray,
    edges: float,
    out: np.ndarray,
) -> None:
    """``earlier`` and ``out``: estimates and variances. ``from_centre``: true differences' covariance."""
    system = np.zeros((_COUNT + 2, _COUNT, _LANES), np.float32)
    sd, there = np.zeros((_COUNT, _LANES), np.float32), np.zeros((_COUNT, _LANES), np.float32)
    numbers = np.zeros((_COUNT, _LANES), np.uint32)
    for first in range(0, len(values), _LANES):
        lanes = min(_LANES, len(values) - first)
        for lane in range(lanes):
            v = u4(first + lane)
            for i in range(_COUNT):
                n, is_there = u4(max(near[v, i], 0)), f4(near[v, i] >= 0)
                numbers[i, lane], there[i, lane], sd[i, lane] = n, is_there, is_there * noise[n]
                expected = from_centre[i, i] + earlier[1, v] + earlier[1, n]
                beyond = max((earlier[0, n] - earlier[0, v]) ** 2 - f4(_EDGE_FROM) * expected, f4(0))
                system[i, i, lane] = (
                    sd[i, lane] ** 2 + from_centre[i, i] + edges * beyond + (f4(1) - is_there)
                )
                system[_COUNT, i, lane] = is_there
                system[_COUNT + 1, i, lane] = is_there * (values[n] - values[v])
        pair = 0
        for i in range(_COUNT):
            for j in range(i):
                owner, column, covariance = _OWNERS[pair], _PAIRS[pair], from_centre[i, j]
                for lane in range(lanes):
                    system[i, j, lane] = correlations[numbers[owner, lane], column]
                for lane in range(lanes):
                    shared = system[i, j, lane] * sd[i, lane] * sd[j, lane]
                    system[i, j, lane] = shared + covariance * there[i, lane] * there[j, lane]
                pair += 1
        _solve(system, lanes)
        for lane in range(lanes):
            precision, change = f4(1e-20), f4(0)
            for i in range(_COUNT):
                precision += system[_COUNT, i, lane] ** 2
                change += system[_COUNT, i, lane] * system[_COUNT + 1, i, lane]
            out[0, first + lane] = values[first + lane] + change / precision
            out[1, first + lane] = f4(1) / precision

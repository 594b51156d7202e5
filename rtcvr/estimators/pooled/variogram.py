"""How much neighbours truly differ: their differences beyond noise. This sets how much is pooled."""

import math
from dataclasses import dataclass

import numpy as np

from rtcvr.estimators.pooled.neighbours import PAIR_STEPS, Neighbours

_SAMPLE = 8000  # voxels
_EXPONENTS = (0.6, 1.5)  # of distance; from rough to smooth
_TAIL_DOF = 30.0  # of Student's t: nearly normal, but the few differences across edges hardly count
_LEAST_SHARE = 1e-3  # of the noise
_ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Of voxels along each axis. ``reach`` is their distance over ``mean_mm``."""

    a: np.ndarray
    b: np.ndarray
    correlation: np.ndarray
    reach: np.ndarray
    mean_mm: float

    def differences(self, values: np.ndarray) -> np.ndarray:
        return (values[self.a] - values[self.b]).astype(np.float64)

    def variances(self, noise: np.ndarray) -> np.ndarray:
        a, b = noise[self.a].astype(np.float64), noise[self.b]
        return a**2 + b**2 - 2 * self.correlation * a * b


class Variogram:
    def __init__(self, neighbours: Neighbours, correlations: np.ndarray) -> None:
        self._near, self._far = (_pairs(neighbours, correlations, distance) for distance in (1, 2))

    def fit(self, values: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
        """The variance of true differences at 3 mm, and the power of distance by which it grows."""
        near, far = (_excess(pairs, values, noise) for pairs in (self._near, self._far))
        exponent = float(np.clip(math.log2(far / near), *_EXPONENTS))
        return near * (3 / self._near.mean_mm) ** exponent, exponent

    def slope(self, values: np.ndarray, noise: np.ndarray, trend: np.ndarray) -> float:
        """Of differences in ``values`` on those in ``trend``."""
        pairs, slope = self._near, 0.0
        x, y = pairs.differences(trend), pairs.differences(values)
        total = pairs.variances(noise) + _excess(pairs, values, noise)
        for _ in range(3):
            weights = x / (_TAIL_DOF * total + (y - slope * x) ** 2)
            slope = float(weights @ y / (weights @ x + 1e-30))
        return slope


def _pairs(neighbours: Neighbours, correlations: np.ndarray, distance: int) -> _Pairs:
    steps, size_mm = distance * np.eye(3, dtype=int), neighbours.size_mm
    own = np.flatnonzero(neighbours.near[:, 0] >= 0)
    own = own[:: len(own) // _SAMPLE + 1]
    others = neighbours.at(steps, own)
    row, axis = np.nonzero(others >= 0)
    correlation = correlations[own[row], np.array([PAIR_STEPS.index(tuple(step)) for step in steps])[axis]]
    reach, mean_mm = size_mm[axis] / size_mm.mean(), distance * float(size_mm.mean())
    return _Pairs(own[row], others[row, axis], correlation, reach, mean_mm)


def _excess(pairs: _Pairs, values: np.ndarray, noise: np.ndarray) -> float:
    """By Fisher scoring."""
    if not len(pairs.a):
        return 1.0
    squares, expected = pairs.differences(values) ** 2, pairs.variances(noise)
    least = _LEAST_SHARE * float(np.median(expected)) + 1e-12
    excess = float(np.median(squares)) + least
    for _ in range(_ITERATIONS):
        total = excess * pairs.reach + expected
        robust, weights = squares * (_TAIL_DOF + 1) / (_TAIL_DOF + squares / total), pairs.reach / total**2
        excess = max(float(weights @ (robust - expected) / (weights @ pairs.reach)), least)
    return excess

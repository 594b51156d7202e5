"""The inner loops of square-root recursive least squares, where all voxels share the design."""

import math

import numpy as np

from rtcvr.jit import f4, f8, inline, kernel, reads, writes

TILE = 4096
"""Voxels at a time, so that a burst of volumes crosses main memory once."""
Four = tuple[float, float, float, float]


@kernel(writes(f8, 2), writes(f8, 2), reads(f8), writes(f4, 3))
def fold_design(factor: np.ndarray, rows: np.ndarray, decays: np.ndarray, rotations: np.ndarray) -> None:
    """Fold each of ``rows`` (nuisance, then candidates) into the triangular ``factor`` with Givens rotations.

    The candidates are left with the nuisance partialled out. ``rotations[row, column]`` receives the 2x2
    matrix that does the same to a voxel, forgetting included.
    """
    for i in range(len(rows)):
        row, keep = rows[i], math.sqrt(decays[i])
        for j in range(len(factor)):
            pivot = keep * factor[j, j]
            for earlier in range(j if pivot == 0 else 0):
                if abs(row[j]) <= 1e-10 * abs(factor[earlier, j]):
                    row[j] = 0  # rounding left of a column that others already span
            length = math.hypot(pivot, row[j])
            cos, sin = (pivot / length, row[j] / length) if length > 0 else (1.0, 0.0)
            for k in range(j, len(row)):
                kept = keep * factor[j, k]
                factor[j, k], row[k] = cos * kept + sin * row[k], cos * row[k] - sin * kept
            rotation = rotations[i, j]
            rotation[0], rotation[1], rotation[2], rotation[3] = cos * keep, sin, -sin * keep, cos


@inline
def _four(values: np.ndarray) -> Four:
    return values[0], values[1], values[2], values[3]


@inline
def _turned(rotation: Four, kept: float, new: float) -> tuple[float, float]:
    return rotation[0] * kept + rotation[1] * new, rotation[2] * kept + rotation[3] * new


@inline
def _added(total: float, x: Four, y: Four) -> float:
    """One product after another, so that the sum is the same however volumes are grouped."""
    return (((total + x[0] * y[0]) + x[1] * y[1]) + x[2] * y[2]) + x[3] * y[3]


@inline
def _rotate(y: np.ndarray, rotations: np.ndarray, nuisance: np.ndarray, start: int, size: int) -> None:
    for j in range(0, len(nuisance), 4):
        s0, s1, s2, s3 = (
            nuisance[j, start:],
            nuisance[j + 1, start:],
            nuisance[j + 2, start:],
            nuisance[j + 3, start:],
        )
        r0, r1, r2, r3 = (
            _four(rotations[j]),
            _four(rotations[j + 1]),
            _four(rotations[j + 2]),
            _four(rotations[j + 3]),
        )
        for v in range(size):
            s0[v], left = _turned(r0, s0[v], y[v])
            s1[v], left = _turned(r1, s1[v], left)
            s2[v], left = _turned(r2, s2[v], left)
            s3[v], y[v] = _turned(r3, s3[v], left)


@inline
def _accumulate(y: np.ndarray, x: np.ndarray, cross: np.ndarray, start: int, size: int) -> None:
    """The first four rows of ``cross`` += ``x`` (4, 4) times the first four rows of ``y``."""
    y0, y1, y2, y3 = y[0], y[1], y[2], y[3]
    s0, s1, s2, s3 = cross[0, start:], cross[1, start:], cross[2, start:], cross[3, start:]
    x0, x1, x2, x3 = _four(x[0]), _four(x[1]), _four(x[2]), _four(x[3])
    for v in range(size):
        rows = y0[v], y1[v], y2[v], y3[v]
        s0[v] = _added(s0[v], x0, rows)
        s1[v] = _added(s1[v], x1, rows)
        s2[v] = _added(s2[v], x2, rows)
        s3[v] = _added(s3[v], x3, rows)


@kernel(
    reads(f4, 2),
    reads(f4),
    reads(f4, 3),
    reads(f4, 3),
    reads(f4),
    writes(f4, 2),
    writes(f4, 2),
    writes(f4, 2),
)
def fold_voxels(
    volumes: np.ndarray,
    origin: np.ndarray,
    rotations: np.ndarray,
    candidates: np.ndarray,
    weights: np.ndarray,
    nuisance: np.ndarray,
    cross: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add ``volumes`` to the voxels' state: ``cross += ex ey'`` and ``sums += (ey², y)``.

    State is walked four rows at a time, which keeps main memory busy, so it is padded to a multiple of four.
    ``candidates`` is (groups of four volumes, columns, 4), weighted. ``weights`` has the weight of each
    volume, then that of all earlier ones.
    """
    left, fade = np.zeros((4 * len(candidates), TILE), np.float32), weights[-1]
    for start in range(0, len(origin), TILE):
        size = min(TILE, len(origin) - start)
        power, total, base = sums[0, start:], sums[1, start:], origin[start:]
        for i in range(len(volumes)):
            y, volume, weight, keep = left[i], volumes[i, start:], weights[i], fade if i == 0 else f4(1)
            for v in range(size):
                y[v] = volume[v] - base[v]
                total[v] = keep * total[v] + weight * y[v]
            _rotate(y, rotations[i], nuisance, start, size)
            for v in range(size):
                power[v] = keep * power[v] + weight * y[v] * y[v]
        for k in range(0 if fade == 1 else len(cross)):
            state = cross[k, start:]
            for v in range(size):
                state[v] *= fade
        for k in range(0, len(cross), 4):
            for group in range(len(candidates)):
                _accumulate(left[4 * group :], candidates[group, k:], cross[k:], start, size)

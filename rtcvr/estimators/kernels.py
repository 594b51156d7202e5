"""The inner loops of square-root recursive least squares, where all voxels share the design."""

import math

import numpy as np

from rtcvr.jit import f4, f8, i8, kernel, reads, writes

TILE = 1024
"""Voxels at a time, so that a burst of volumes crosses main memory once."""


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
            if pivot == 0 and abs(row[j]) <= 1e-10 * np.abs(factor[:, j]).max():
                row[j] = 0  # rounding left of a column that others already span
            length = math.hypot(pivot, row[j])
            cos, sin = (pivot / length, row[j] / length) if length > 0 else (1.0, 0.0)
            for k in range(j, len(row)):
                kept = keep * factor[j, k]
                factor[j, k], row[k] = cos * kept + sin * row[k], cos * row[k] - sin * kept
            rotation = rotations[i, j]
            rotation[0], rotation[1], rotation[2], rotation[3] = cos * keep, sin, -sin * keep, cos


@kernel(
    reads(f4, 2), reads(f4), reads(f4, 3), reads(f4, 2), reads(f4),
    writes(f4, 2), writes(f4, 2), writes(f4, 2), i8, i8,
)  # fmt: skip
def fold_voxels(
    volumes: np.ndarray,
    origin: np.ndarray,
    rotations: np.ndarray,
    candidates: np.ndarray,
    weights: np.ndarray,
    nuisance: np.ndarray,
    cross: np.ndarray,
    sums: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Add ``volumes`` to the state of voxels ``first`` to ``last``: ``cross += ex ey'``, ``sums += (ey², y)``.

    ``candidates`` is (columns, rows), weighted, and padded with zeros to a multiple of four rows.
    ``weights`` has that of each row, then that of all earlier ones.
    """
    count, fade = len(volumes), weights[-1]
    left = np.zeros((candidates.shape[1], TILE), np.float32)
    for start in range(first, last, TILE):
        size = min(TILE, last - start)
        power, total, base = sums[0, start:], sums[1, start:], origin[start:]
        for i in range(count):
            y, volume, weight, keep = left[i], volumes[i, start:], weights[i], fade if i == 0 else f4(1)
            for v in range(size):
                y[v] = volume[v] - base[v]
                total[v] = keep * total[v] + weight * y[v]
            for j in range(len(nuisance)):
                a, b, c, d = rotations[i, j, 0], rotations[i, j, 1], rotations[i, j, 2], rotations[i, j, 3]
                state = nuisance[j, start:]
                for v in range(size):
                    kept, new = state[v], y[v]
                    state[v], y[v] = a * kept + b * new, c * kept + d * new
            for v in range(size):
                power[v] = keep * power[v] + weight * y[v] * y[v]
        for i in range(0, count, 4):
            y0, y1, y2, y3, keep = left[i], left[i + 1], left[i + 2], left[i + 3], fade if i == 0 else f4(1)
            for k in range(len(cross)):
                a, b, c, d = (
                    candidates[k, i],
                    candidates[k, i + 1],
                    candidates[k, i + 2],
                    candidates[k, i + 3],
                )
                state = cross[k, start:]
                if count - i == 1:
                    for v in range(size):
                        state[v] = a * y0[v] + keep * state[v]
                else:
                    for v in range(size):
                        state[v] = d * y3[v] + (c * y2[v] + (b * y1[v] + (a * y0[v] + keep * state[v])))

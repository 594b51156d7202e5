"""Response curves as basis expansions (Prokopiou et al. 2019; Shams et al.).

Their bank holds the unconvolved trace at lags 1 s apart. Any basis, shift and slice time is a weighted sum
of those columns, so one bank serves every curve method and none is ever rebuilt.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtcvr.estimators.curves.bases import Basis
from rtcvr.estimators.curves.features import curve_features
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet, Response

_MIN_STRENGTH = 1e-9  # of the strongest direction; below it, a score is rounding


@dataclass(frozen=True, eq=False)
class Block:
    """Voxels of one slice, in the uncorrelated directions that a basis spans, strongest first.

    A score's square is the sum of squares that its direction explains. A curve with weights w has the scores
    ``to_scores @ w``, and ``to_weights`` is the way back. ``strengths`` are the directions' sums of squares.
    """

    voxels: slice
    scores: np.ndarray  # (directions, voxels)
    strengths: np.ndarray  # (directions, 1)
    to_scores: np.ndarray
    to_weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each voxel's curve is ``weights.T @ basis.functions``, in %BOLD/mmHg/s."""

    basis: Basis
    weights: np.ndarray
    explained: np.ndarray


Solver = Callable[[Block], tuple[np.ndarray, np.ndarray]]
"""Gives a block's weights and explained sums of squares."""


def energy(scores: np.ndarray) -> np.ndarray:
    return np.einsum("jv,jv->v", scores, scores)


def shrunk(block: Block, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fit that keeps this share of each score."""
    fitted = kept * block.scores
    return block.to_weights @ fitted, np.einsum("jv,jv->v", fitted, 2 * block.scores - fitted)


def least_squares(block: Block) -> tuple[np.ndarray, np.ndarray]:
    return block.to_weights @ block.scores, energy(block.scores)


def expand(fit: Fit, basis: Basis, solve: Solver = least_squares, *, block_size: int = 8192) -> Expansion:
    size = fit.scan.grid.size
    weights, explained = np.empty((len(basis), size), np.float32), np.empty(size, np.float32)
    for block in _blocks(fit, basis, block_size):
        weights[:, block.voxels], explained[block.voxels] = solve(block)
    weights *= fit.to_percent
    return Expansion(basis, weights, explained)


def curve_maps(fit: Fit, expansion: Expansion, **details: Any) -> MapSet:
    area, features = curve_features(expansion.weights, expansion.basis)
    maps = {"cvr": fit.cvr_map(area), **features, "r2": fit.r2_map(expansion.explained)}
    return fit.result(maps, explainer(fit, expansion.basis, expansion.weights), **details)


def explainer(fit: Fit, basis: Basis, weights: np.ndarray) -> Callable[[int, np.ndarray], Response]:
    trace, lags_s, shift_s, grid = fit.trace, fit.lags_s, fit.shift_s, fit.scan.grid  # not the statistics

    def explain(voxel: int, times_s: np.ndarray) -> Response:
        delays_s = lags_s + grid.slice_time_s[voxel] - grid.grey_time_s - shift_s
        history = trace.raw(times_s[:, None] + grid.grey_time_s - lags_s)
        expected = history @ (basis.weights(delays_s) @ weights[:, voxel])
        return Response(expected, basis.times_s[::5], weights[:, voxel] @ basis.functions[:, ::5])

    return explain


def _blocks(fit: Fit, basis: Basis, size: int) -> Iterator[Block]:
    grid, statistics = fit.scan.grid, fit.statistics
    offsets_s, kinds = np.unique(
        [time_s - grid.grey_time_s for _, time_s in grid.slices], return_inverse=True
    )
    delays_s = fit.lags_s + offsets_s[:, None] - fit.shift_s
    reached = np.flatnonzero(((delays_s > -1) & (delays_s < basis.times_s[-1] + 1)).any(axis=0))
    lags = slice(reached[0], reached[-1] + 1)
    columns = basis.weights(delays_s[:, lags])
    values, vectors = np.linalg.eigh(columns.mT @ statistics.gram[lags, lags] @ columns)
    values, vectors = np.maximum(values[:, ::-1, None], 1e-30), vectors.mT[:, ::-1]
    inverse = vectors * np.where(values > _MIN_STRENGTH * values[:, :1], values**-0.5, 0)
    projections, *matrices = (
        np.ascontiguousarray(matrix, np.float32)
        for matrix in (inverse @ columns.mT, values, vectors * np.sqrt(values), inverse.mT)
    )
    for (run, _), kind in zip(grid.slices, kinds.tolist(), strict=True):
        for start in range(run.start, run.stop, size):
            voxels = slice(start, min(start + size, run.stop))
            scores = projections[kind] @ statistics.cross[lags, voxels]
            yield Block(voxels, scores, *(matrix[kind] for matrix in matrices))

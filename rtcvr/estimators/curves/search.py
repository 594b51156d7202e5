"""Fits a non-linear curve shape to every voxel at once: a coarse grid, then Levenberg-Marquardt steps.

Shapes are drawn as splines, which are linear in their knots. So the search needs only each voxel's few
scores, never its time series. The amplitude is solved exactly at each step (variable projection).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from rtcvr.estimators.curves.bases import Basis, curve_times, stretch
from rtcvr.estimators.curves.expansion import Block, curve_maps, energy, expand
from rtcvr.estimators.curves.pool import Noise, plausible_curves, read_pool
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet

_KNOTS = 44
_DIRECTIONS = 20  # weaker ones hold next to nothing of a smooth curve's response
_REACH = 4.0  # standard deviations of the prior that a parameter may move
_EXACT = 1e-4  # the variance for a curve of unit energy with no noise; the prior only breaks ties


@dataclass(frozen=True, eq=False)
class Shape:
    """A family of curves, with a weak normal prior that settles what the data leave open.

    ``draw`` takes times (knots, 1) and parameters (count, voxels). It gives the curves and then their
    derivatives in each parameter, (1 + count, knots, voxels). ``starts`` is (count, candidates).
    For the ``learnt`` parameters, the prior is centred on their mean over the curves that the brain shows.
    """

    draw: Callable[[np.ndarray, np.ndarray], np.ndarray]
    centre: np.ndarray
    spread: np.ndarray
    starts: np.ndarray
    steps: int
    learnt: tuple[int, ...] = ()


def grid_of(*axes: ArrayLike) -> np.ndarray:
    """(axes, combinations): every combination of their values."""
    return np.reshape(np.meshgrid(*axes), (len(axes), -1))


def read_shape(fit: Fit, shape: Shape, **details: Any) -> MapSet:
    length_s, pool = fit.plan.curve_length_s, read_pool(fit)
    times, splines = _splines(length_s)
    centre = shape.centre.copy()
    for index in shape.learnt:
        centre[index] = _plausible_parameters(shape, length_s)[index] @ pool.shares
    solve = partial(_search, replace(shape, centre=centre), times, fit.statistics.power, pool.noise)
    return curve_maps(fit, expand(fit, splines, solve, block_size=512), **details)


@lru_cache(maxsize=4)
def _splines(length_s: float) -> tuple[np.ndarray, Basis]:
    """The knots' times as a shape takes them, and the spline through each knot."""
    knots_s = length_s * np.linspace(0, 1, _KNOTS) ** 1.5  # closest where curves change fastest
    times = (knots_s[:, None] / stretch(length_s)).astype(np.float32)
    return times, Basis(CubicSpline(knots_s, np.eye(_KNOTS))(curve_times(length_s)).T)


@lru_cache(maxsize=4)
def _plausible_parameters(shape: Shape, length_s: float) -> np.ndarray:
    """(count, curves): those that come closest to each plausible curve."""
    times, splines = _splines(length_s)
    to_samples, samples = (
        basis.functions.T[::10].astype(np.float32) for basis in (splines, plausible_curves(length_s)[0])
    )
    variance = np.full(samples.shape[1], _EXACT, np.float32)
    return _best_parameters(shape, times, to_samples, samples / np.sqrt(energy(samples)), variance)


def _search(
    shape: Shape, times: np.ndarray, power: np.ndarray, noise: Noise, block: Block
) -> tuple[np.ndarray, np.ndarray]:
    to_scores, length = block.to_scores[:_DIRECTIONS], np.sqrt(power[block.voxels]) + np.float32(1e-20)
    scores = block.scores[:_DIRECTIONS] / length  # of voxels with a power of one, which suits float32
    variance = noise.variance(np.ones_like(length), energy(scores[:6]))
    curve = shape.draw(times, _best_parameters(shape, times, to_scores, scores, variance))[0]
    response = to_scores @ curve
    product = length * np.einsum("jv,jv->v", response, scores)
    amplitude = product / (energy(response) + 1e-30)
    return curve * amplitude, product * amplitude


def _best_parameters(
    shape: Shape, times: np.ndarray, to_scores: np.ndarray, scores: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    centre, spread, starts = (
        array.reshape(len(array), -1).astype(np.float32)
        for array in (shape.centre, shape.spread, shape.starts)
    )
    responses = to_scores @ shape.draw(times, starts)[0]
    explained = ((responses / np.sqrt(energy(responses))).T @ scores) ** 2
    starts = (starts - centre) / spread  # from here on, parameters are in units of the prior
    position = starts[:, np.argmax(explained - energy(starts)[:, None] * variance, axis=0)]

    def linearised(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        drawn = to_scores @ shape.draw(times, centre + spread * position)
        return _normal_equations(drawn[0], drawn[1:] * spread[..., None], scores, position, variance)

    return centre + spread * _descend(linearised, position, shape.steps)


def _normal_equations(
    response: np.ndarray, slopes: np.ndarray, scores: np.ndarray, position: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The penalised misfit, and the Gauss-Newton system [H | g] as (count, count + 1, voxels)."""
    norm = np.sqrt(energy(response)) + 1e-15
    unit = response / norm
    along = np.einsum("jv,jv->v", unit, scores)
    residual = scores - along * unit
    slopes = (slopes - np.einsum("pjv,jv->pv", slopes, unit)[:, None] * unit) * (along / norm)
    system = np.einsum("pjv,qjv->pqv", slopes, np.concatenate([slopes, residual[None]]))
    diagonal = np.arange(len(position))
    system[diagonal, diagonal] += variance
    system[:, -1] -= variance * position
    return energy(residual) + variance * energy(position), system


def _descend(
    linearised: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], position: np.ndarray, steps: int
) -> np.ndarray:
    cost, system = linearised(position)
    damping = np.full_like(cost, 0.01)
    for _ in range(steps):
        trial = np.clip(position + np.clip(_solve(system, damping), -1, 1), -_REACH, _REACH)
        trial_cost, trial_system = linearised(trial)
        is_better = trial_cost < cost
        position, cost = np.where(is_better, trial, position), np.where(is_better, trial_cost, cost)
        system = np.where(is_better, trial_system, system)
        damping = np.where(is_better, np.maximum(damping / 5, 1e-5), damping * 10)
    return position


def _solve(system: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination across voxels: many times faster than a LAPACK call for each."""
    system, diagonal = system.copy(), np.arange(len(system))
    system[diagonal, diagonal] *= 1 + damping
    for i in diagonal:
        pivot_row = system[i, i:] / system[i, i]
        system[:, i:] -= system[:, i, None] * pivot_row
        system[i, i:] = pivot_row
    return system[:, -1]

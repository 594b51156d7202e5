"""Response curves as basis expansions (Prokopiou et al. 2019; Shams et al.).

Their bank holds the unconvolved trace at lags 1 s apart. Any basis, shift and slice time is a weighted sum
of those columns, so one bank serves every curve method and none is ever rebuilt.
"""

from typing import Any

import numpy as np

from rtcvr.estimators.curves.bases import Basis, discrete_laguerre, gamma_components, spherical_laguerre
from rtcvr.estimators.curves.features import curve_features
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet, Response


def read_bel(fit: Fit) -> MapSet:
    curves, length_s = fit.plan.protocol.curves, fit.plan.curve_length_s
    decay_s = curves.bel_decay_s or length_s / 32
    basis = spherical_laguerre(curves.bel_order, decay_s, length_s)
    return read_expansion(fit, basis, order=curves.bel_order, decay_s=decay_s)


def read_laguerre(fit: Fit) -> MapSet:
    curves, length_s = fit.plan.protocol.curves, fit.plan.curve_length_s
    decay = curves.laguerre_decay or 0.55 ** (40 / length_s)
    basis = discrete_laguerre(curves.laguerre_order, decay, length_s)
    return read_expansion(fit, basis, order=curves.laguerre_order, decay=decay)


def read_beg(fit: Fit) -> MapSet:
    order = fit.plan.protocol.curves.beg_order
    return read_expansion(fit, gamma_components(order, fit.plan.curve_length_s), order=order)


def slice_weights(fit: Fit, basis: Basis) -> np.ndarray:
    """(slices, lags, functions): the basis as sums of the bank's columns, for each of ``grid.slices``."""
    grid = fit.scan.grid
    offsets_s = np.array([time_s - grid.grey_time_s for _, time_s in grid.slices])
    return basis.weights(fit.lags_s + offsets_s[:, None] - fit.shift_s)


def read_expansion(fit: Fit, basis: Basis, **details: Any) -> MapSet:
    grid, statistics = fit.scan.grid, fit.statistics
    columns = slice_weights(fit, basis)
    values, vectors = np.linalg.eigh(columns.mT @ statistics.gram @ columns)
    is_supported = values > 1e-9 * values[:, -1:]
    whitening = vectors * np.where(is_supported, np.abs(values) ** -0.5, 0)[:, None, :]
    projections, whitening = (columns @ whitening).mT.astype(np.float32), whitening.astype(np.float32)
    scores, weights = np.empty((2, len(basis.functions), grid.size), np.float32)
    for index, (voxels, _) in enumerate(grid.slices):
        scores[:, voxels] = projections[index] @ statistics.cross[:, voxels]
        weights[:, voxels] = whitening[index] @ scores[:, voxels]
    return curve_result(
        fit, basis, weights * fit.to_percent, np.einsum("jv,jv->v", scores, scores), **details
    )


def curve_result(
    fit: Fit, basis: Basis, weights: np.ndarray, explained: np.ndarray, **details: Any
) -> MapSet:
    """Maps for curves ``weights.T @ basis.functions``, in %BOLD/mmHg/s."""
    area, features = curve_features(weights, basis)
    trace, lags_s, shift_s, grid = fit.trace, fit.lags_s, fit.shift_s, fit.scan.grid

    def explain(voxel: int, times_s: np.ndarray) -> Response:
        taps = (
            basis.weights(lags_s + grid.slice_time_s[voxel] - grid.grey_time_s - shift_s) @ weights[:, voxel]
        )
        expected = trace.raw(times_s[:, None] + grid.grey_time_s - lags_s) @ taps
        return Response(expected, basis.times_s[::5], weights[:, voxel] @ basis.functions[:, ::5])

    maps = {"cvr": fit.cvr_map(area), **features, "r2": fit.r2_map(explained)}
    return fit.result(maps, explain, **details)

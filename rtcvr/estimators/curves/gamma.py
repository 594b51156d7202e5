"""``beg``, ``cca`` and ``cca-opt``: the methods built on gamma curves (Prokopiou et al.; Shams et al.)."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from rtcvr.estimators.curves.bases import STEP_S, Basis, curve_times, peaked_gamma, stretch
from rtcvr.estimators.curves.expansion import curve_maps, expand
from rtcvr.estimators.curves.pool import plausible_curves, read_pool
from rtcvr.estimators.curves.prior import expand_with_prior, prior_root
from rtcvr.estimators.curves.search import Shape, grid_of, read_shape
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet

USUAL_PEAK_S, USUAL_POWER = 6.0, 5.0
_NO_UNDERSHOOT = (
    "this method's curve cannot hold an undershoot, so where the response has one, "
    "CVR reads up to about 30 % high: take CVR from bel"
)


def gamma_with_slopes(t: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """The curve and its derivatives in log tau and log n, which span the same as those in tau and s."""
    peak_s, power = np.exp(parameters)
    curve, ratio = peaked_gamma(t, peak_s, power), np.maximum(t / peak_s, 1e-30)
    return np.stack([curve, curve * power * (ratio - 1), curve * power * (1 + np.log(ratio) - ratio)])


_GAMMA = Shape(
    gamma_with_slopes,
    centre=np.log([USUAL_PEAK_S, USUAL_POWER]),
    spread=np.array([0.7, 0.8]),
    starts=np.log(grid_of(np.geomspace(1, 30, 24), np.geomspace(0.5, 60, 7))),
    steps=8,
)


def read_beg(fit: Fit) -> MapSet:
    """One wrong end-tidal value moves the least-squares area of all voxels alike. The prior resists that."""
    settings, length_s = fit.plan.protocol.curves, fit.plan.curve_length_s
    basis = gamma_components(settings.beg_order, length_s)
    if not settings.beg_prior:
        return curve_maps(fit, expand(fit, basis), order=settings.beg_order)
    pool, delays_s = read_pool(fit), fit.lags_s - fit.shift_s
    # So few functions hold some curves poorly: each stands in the prior as this run would fit it.
    columns = basis.weights(delays_s)
    products = columns.T @ fit.statistics.gram
    fitted = np.linalg.lstsq(products @ columns, products @ plausible_curves(length_s)[0].weights(delays_s))[
        0
    ]
    modes = Basis(prior_root(pool, fitted).T @ basis.functions)
    shared = replace(pool.noise, colour=0.0)  # counting a voxel's own noise would flatten weak, late curves
    return curve_maps(fit, expand_with_prior(fit, modes, shared), order=settings.beg_order)


def read_cca(fit: Fit) -> MapSet:
    """With one signal on the other side, canonical correlation is least squares."""
    length_s = fit.plan.curve_length_s
    peak_s = fit.plan.protocol.curves.cca_peak_s or USUAL_PEAK_S * stretch(length_s)
    basis = Basis(gamma_with_slopes(curve_times(length_s), np.log([peak_s, USUAL_POWER])))
    return curve_maps(fit, expand(fit, basis), peak_s=peak_s, caution=_NO_UNDERSHOOT)


def read_cca_opt(fit: Fit) -> MapSet:
    """The paper's move, each derivative's weight over the main weight, is a Gauss-Newton step."""
    return read_shape(fit, _GAMMA, caution=_NO_UNDERSHOOT)


@lru_cache(maxsize=8)
def gamma_components(order: int, length_s: float) -> Basis:
    """Leading singular vectors of gamma curves with tau of 1-14 s and s of 0.02-0.4."""
    peaks_s, widths = grid_of(np.linspace(1, 14, 27), np.linspace(0.02, 0.4, 8))[..., None]
    curves = peaked_gamma(curve_times(length_s) / stretch(length_s), peaks_s, np.sqrt(peaks_s / widths))
    values, vectors = np.linalg.eigh(curves @ curves.T)
    return Basis((vectors[:, -order:] / np.sqrt(values[-order:] * STEP_S)).T[::-1] @ curves)

"""Standard errors and p values for ``lagged`` that allow for coloured noise and for the choice among lags.

Only noise as slow as the reference disturbs the fit. So each voxel is projected on the slowest directions
that drift, motion and response leave free, and a family of spectra is weighed against those few numbers.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from rtcvr.estimators import kept
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import CVR_UNITS, Map, MapSet

_PROBES = 32
_EXPONENTS = np.linspace(-0.5, 1.5, 7)  # of 1 / f^exponent; white noise must not be at an end
_FALSE_DISCOVERY_RATE = 0.05


def read_uncertainty(fit: Fit) -> MapSet:
    norms = np.sqrt(np.maximum(np.diagonal(fit.statistics.gram), 1e-20))
    position, slope, explained = kept.search_lags(fit.statistics.cross, norms)
    best = np.rint(position).astype(np.intp)

    nuisance = kept.span(kept.nuisance(fit, fit.rows))
    columns = kept.without(nuisance, kept.lag_columns(fit))
    probes = _probes(fit, np.hstack([nuisance, kept.leading(columns, share=0.99, most=4)]))
    fitted, variances = (probes.T @ columns).astype(np.float32), _variances(fit, probes)
    log_levels, belief = np.empty((2, len(_EXPONENTS), len(best)), np.float32)
    for voxels, projected in _project(fit, probes):
        noise = projected - fitted.take(best[voxels], axis=1) * slope[voxels]
        log_levels[:, voxels], belief[:, voxels] = _weigh_spectra(noise, variances)
    tables = [
        np.log(_variances(fit, series)).T.astype(np.float32)
        for series in (columns / norms, *_estimators(columns, fit.lags_s))
    ]
    score_sd, slope_sd, product_sd = (
        np.exp(0.5 * np.einsum("sv,sv->v", log_levels + table.take(best, axis=1), belief)) for table in tables
    )

    dof = _degrees_of_freedom(log_levels + tables[0][:, [len(norms) // 2]], belief, probes.shape[1])
    widening = np.float32(stdtrit(dof, 0.975) / 1.96)
    p = _p_of_best_lag(np.sqrt(explained) / score_sd, dof, columns / norms) * fit.known
    has_lag = fit.lag_flags(best, len(norms)) == 0
    delay_se = np.where(has_lag, widening * product_sd / np.abs(slope), np.float32(np.nan))
    cvr_se = widening * slope_sd * fit.to_percent * np.float32(fit.reference_unit)
    interval = "1.96 of them either way make a 95 % interval"
    maps = {
        "cvrse": Map(cvr_se, CVR_UNITS[fit.key.reference], f"Standard error of the amplitude; {interval}"),
        "delayse": Map(delay_se, "s", f"Standard error of the delay; where p is under 0.05, {interval}"),
        "p": Map(p, "1", "Chance that this voxel's noise alone fits as well at some lag; two-sided"),
    }
    details = {"noise_dof": kept.rounded(dof), "p_threshold_fdr05": _false_discovery_threshold(p)}
    return replace(fit.result(maps, None, flags=fit.flags, **details), is_supplement=True)


def _probes(fit: Fit, taken: np.ndarray) -> np.ndarray:
    """(rows, probes): the slowest orthonormal series that have no part in ``taken``."""
    taken, times_s = kept.span(taken), fit.scan.times_s[fit.rows]
    count = min(_PROBES, len(taken) - taken.shape[1])
    half_cycles = np.arange(1, 4 * _PROBES)
    cosines = np.cos(np.interp(times_s, times_s[[0, -1]], (0, np.pi))[:, None] * half_cycles)
    return kept.leading(kept.without(taken, cosines / np.sqrt(half_cycles)), share=1, most=count)


def _variances(fit: Fit, series: np.ndarray) -> np.ndarray:
    """(series, spectra): the variance of the product of each series with noise of each spectrum."""
    times_s = fit.scan.times_s[fit.rows]
    steps = np.rint((times_s - times_s[0]) / fit.scan.grid.series.tr_s).astype(np.intp)
    padded = np.zeros((series.shape[1], 2 * (steps[-1] + 1)))
    padded[:, steps] = series.T
    power = np.abs(np.fft.rfft(padded)) ** 2
    spectra = np.hypot(np.arange(power.shape[1]), 2)[:, None] ** -_EXPONENTS
    return power @ spectra


def _project(fit: Fit, probes: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """(probes, voxels), a run of voxels at a time."""
    count = fit.rows[-1] + 1
    weights = np.zeros((probes.shape[1], count), np.float32)
    weights[:, fit.rows] = probes.T
    return ((voxels, weights @ fit.scan.store.block(count, voxels)) for voxels in kept.blocks(fit))


def _weigh_spectra(noise: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each (spectra, voxels): the log of the spectrum's best level, and its posterior probability."""
    log_levels = np.log((1 / variances.T / len(variances)).astype(np.float32) @ noise**2)
    misfit = log_levels + np.log(variances).mean(axis=0, dtype=np.float32)[:, None]
    likelihood = np.exp((misfit.min(axis=0) - misfit) * np.float32(len(variances) / 2))
    return log_levels, likelihood / likelihood.sum(axis=0)


def _estimators(columns: np.ndarray, lags_s: np.ndarray) -> np.ndarray:
    """(2, rows, lags): at each lag, the weights of the volumes in the slope, and in slope times lag."""
    design = np.stack([columns.T, np.gradient(columns, lags_s, axis=1).T], axis=1)
    return (np.linalg.pinv(design @ design.mT, hermitian=True) @ design).transpose(1, 2, 0)


def _degrees_of_freedom(log_variances: np.ndarray, belief: np.ndarray, probes: int) -> float:
    """The log of a variance from n probes varies by 2 / n; doubt about the spectrum adds to that."""
    doubt = (belief * (log_variances - (belief * log_variances).sum(axis=0)) ** 2).sum(axis=0)
    doubt = doubt[np.isfinite(doubt)]
    return 2 / (2 / probes + float(doubt.sum()) / max(len(doubt), 1))


def _p_of_best_lag(t: np.ndarray, dof: float, unit_columns: np.ndarray) -> np.ndarray:
    """Davies 1987: the chance at one lag, plus the crossings expected along the path of the columns."""
    length = np.linalg.norm(np.diff(unit_columns, axis=1), axis=0).sum()
    knots = np.expm1(np.linspace(0, 7, 1000))
    p = 2 * stdtr(dof, -knots) + length / np.pi * (1 + knots**2 / dof) ** ((1 - dof) / 2)
    return np.interp(t, knots, np.minimum(p, 1)).astype(np.float32)


def _false_discovery_threshold(p: np.ndarray) -> float:
    """Benjamini and Hochberg: the largest p that counts as a discovery; 0 if none does."""
    ranked = np.sort(p[np.isfinite(p)])
    passing = ranked[ranked <= _FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / max(len(ranked), 1)]
    return float(f"{passing[-1]:.3g}") if len(passing) else 0.0

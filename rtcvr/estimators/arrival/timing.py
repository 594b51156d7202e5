"""When blood reaches each voxel, from the slow oscillation that it carries through the whole brain."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from rtcvr.estimators import kept
from rtcvr.estimators.arrival.bank import STEP_S, Bank, curves, exponentials
from rtcvr.estimators.band import Band, butterworth
from rtcvr.estimators.fit import Fit

_EARLIEST_PERCENTILES = (1, 3.5)
_ANCHOR_VOXELS = 400
_ANCHOR_PASSES = 5
_SHARED_PART = 0.8  # with all of it, voxels of one shape would fit any offset
_ANCHOR_RANGE_S = 35.0


@dataclass(frozen=True, eq=False)
class Oscillation:
    """For each voxel: its best lag behind the grey-matter mean, and the correlation there."""

    lag_s: np.ndarray
    correlation: np.ndarray
    flags: np.ndarray


def follow_oscillation(fit: Fit, bank: Bank, *, without_co2: bool) -> Oscillation:
    """The edges of a gas block reach into the band and depend on speed; ``without_co2`` takes them out."""
    grid, volumes_s = fit.scan.grid, fit.scan.times_s[fit.rows]
    band = Band(fit, fit.rows, _gain)
    unwanted = [kept.nuisance(fit, fit.rows)]
    if without_co2:
        unwanted.append(_edges(fit, bank, band))
    nuisance = kept.span(np.hstack([band(unwanted[0]), *unwanted[1:]]))
    reach = round(fit.plan.protocol.arrival.range_s / STEP_S)
    lags_s = np.arange(-reach, reach + 1) * STEP_S
    mean = CubicSpline(volumes_s, fit.scan.grey_pct[fit.rows])
    shifted = kept.without(nuisance, band(mean(np.clip(volumes_s[:, None] - lags_s, *volumes_s[[0, -1]]))))
    templates = (shifted / np.sqrt(kept.squares(shifted))).T.astype(np.float32)
    best, correlation = np.empty(grid.size, np.intp), np.empty(grid.size, np.float32)
    for voxels in kept.blocks(fit):
        series = kept.without(nuisance, band(kept.percent_change(fit, voxels, fit.rows)))
        cross = templates @ series
        best[voxels], correlation[voxels] = (
            cross.argmax(axis=0),
            cross.max(axis=0) / np.sqrt(kept.squares(series)),
        )
    lag_s = lags_s[best] + grid.slice_time_s - grid.grey_time_s
    return Oscillation(lag_s, correlation, fit.lag_flags(best, len(lags_s)))


def earliest_voxels_anchor(fit: Fit, lag_s: np.ndarray) -> float:
    """Yao's offset from relative to absolute arrival: it is set by the voxels that follow CO2 soonest.

    ``lag_s`` is NaN where relative arrival is not known.
    """
    nuisance, volumes_s = kept.span(kept.nuisance(fit, fit.rows)), fit.scan.times_s[fit.rows]
    delays_s = fit.bulk_s + np.arange(-_ANCHOR_RANGE_S, _ANCHOR_RANGE_S, STEP_S)
    columns = kept.without(nuisance, fit.trace.raw(volumes_s[:, None] - delays_s))
    templates = (columns / np.sqrt(kept.squares(columns))).T.astype(np.float32)
    best = [
        (templates @ kept.percent_change(fit, voxels, fit.rows)).argmax(axis=0) for voxels in kept.blocks(fit)
    ]
    is_known = np.isfinite(lag_s)
    delay_s = (delays_s[np.concatenate(best)] + fit.scan.grid.slice_time_s)[is_known]
    low_s, high_s = np.percentile(delay_s, _EARLIEST_PERCENTILES, method="nearest")
    return float(np.mean((delay_s - lag_s[is_known])[(delay_s >= low_s) & (delay_s <= high_s)]))


def best_fit_anchor(fit: Fit, lag_s: np.ndarray) -> float:
    """The offset at which response curves fit a sample of voxels best. Unlike Yao's, it holds no slowness."""
    bank, known = Bank(fit, np.vstack([curves(), exponentials()])), np.flatnonzero(np.isfinite(lag_s))
    sample = np.isin(np.arange(len(lag_s)), known[:: -(-len(known) // _ANCHOR_VOXELS)])
    parts = [kept.percent_change(fit, voxels, fit.rows)[:, sample[voxels]] for voxels in kept.blocks(fit)]
    volumes_s, shifts_s = fit.scan.times_s[fit.rows], (lag_s - fit.scan.grid.slice_time_s)[sample]
    aligned = [
        CubicSpline(volumes_s, series)(np.clip(volumes_s + shift_s, *volumes_s[[0, -1]]))
        for series, shift_s in zip(np.hstack(parts).T, shifts_s, strict=True)
    ]
    series = kept.without(bank.nuisance, np.transpose(aligned))
    series = (series / np.diff(series, axis=0).std(axis=0)).astype(np.float32)  # noisy voxels count less
    shares = kept.leading(series.T, share=1, most=1)[:, 0]
    steps = round(fit.bulk_s / STEP_S) + np.arange(-round(_ANCHOR_RANGE_S / STEP_S), round(10 / STEP_S), 2)
    return STEP_S * float(min(steps.tolist(), key=lambda step: _misfit(series, shares, bank.columns(step))))


def _misfit(series: np.ndarray, shares: np.ndarray, columns: np.ndarray) -> float:
    """What each voxel's best column leaves, up to a constant, beside an oscillation that they all share.

    Left in, the oscillation would move the edges of the blocks alike in every voxel, and never average out.
    """
    columns = columns / np.sqrt(kept.squares(columns))
    cross, common, shared = columns.T @ series, series @ shares, np.zeros(len(series))
    for _ in range(_ANCHOR_PASSES):
        left = cross - np.outer(columns.T @ shared, shares)
        best = left.argmax(axis=0)  # positive, or half a period later would fit too
        sizes = left[best, np.arange(len(best))]
        fitted = columns @ np.bincount(best, sizes * shares, len(cross))
        misfit = shared @ shared / _SHARED_PART - 2 * shared @ common - sizes @ sizes
        shared = _SHARED_PART * (common - fitted)
    return float(misfit)


def _gain(hz: np.ndarray) -> np.ndarray:
    return (1 - butterworth(0.001, 0.02)(hz)) * butterworth(0.01, 0.1)(hz) * (hz > 0.001)


def _edges(fit: Fit, bank: Bank, band: Band) -> np.ndarray:
    """What the filter leaves of any response to CO2."""
    shifts_s = fit.bulk_s + np.arange(-24, 13, 3)
    responses = [
        bank.response(curve, fit.scan.times_s[fit.rows, None] - shifts_s) for curve in range(0, 26, 5)
    ]
    return kept.leading(band(np.hstack(responses)), share=0.995, most=10)

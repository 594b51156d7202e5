"""The lagged GLM of Zvolanek et al. 2023: each voxel keeps the lag that explains most."""

import numpy as np

from rtcvr.estimators.fit import Fit
from rtcvr.estimators.kernels import TILE
from rtcvr.estimators.maps import Map, MapSet
from rtcvr.imaging.scan import Flag
from rtcvr.jit import f4, inline, kernel, reads, u4, writes

_CLEAR_GAIN = 3.0  # in the explained sum of squares, over the residual variance


@inline
def _keep_better(top: float, best: float, score: float, column: float) -> tuple[float, float]:
    return max(top, abs(score)), column if abs(score) > top else best


@inline
def _best_columns(
    cross: np.ndarray, scale: np.ndarray, start: int, top: np.ndarray, best: np.ndarray
) -> None:
    top[:], best[:] = 0, 0
    last = len(cross) - 1
    for k in range(0, len(cross), 4):  # four rows at a time keep main memory busy
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        r0, r1, r2, r3 = cross[k, start:], cross[k1, start:], cross[k2, start:], cross[k3, start:]
        s0, s1, s2, s3 = scale[k], scale[k1], scale[k2], scale[k3]
        for v in range(len(top)):
            score, column = _keep_better(top[v], best[v], r0[v] * s0, f4(k))
            score, column = _keep_better(score, column, r1[v] * s1, f4(k1))
            score, column = _keep_better(score, column, r2[v] * s2, f4(k2))
            top[v], best[v] = _keep_better(score, column, r3[v] * s3, f4(k3))


@kernel(reads(f4, 2), reads(f4), writes(f4, 2))
def best_lags(cross: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """Rows of ``out``: the best column, its refinement, the slope and the explained sum of squares.

    ``scale`` is one over each column's norm. A parabola through three correlations refines the lag.
    """
    lags, voxels = cross.shape
    near, scales = np.empty((3, TILE), np.float32), np.empty((3, TILE), np.float32)
    # Backwards, as the voxels that the update wrote last are still in the cache.
    for start in range((voxels - 1) // TILE * TILE, -1, -TILE):
        size = min(TILE, voxels - start)
        best, offsets, slopes, explained = (
            out[0, start : start + size],
            out[1, start:],
            out[2, start:],
            out[3, start:],
        )
        _best_columns(cross, scale, start, explained[:size], best)
        for v in range(size):
            k = u4(best[v])
            step = u4(0 < k < lags - 1)  # at either end there is nothing to refine
            for i, column in enumerate((u4(k - step), k, u4(k + step))):
                near[i, v], scales[i, v] = cross[column, u4(start + v)], scale[column]
        for v in range(size):
            a, b, c = near[0, v] * scales[0, v], near[1, v] * scales[1, v], near[2, v] * scales[2, v]
            bend = (a - b) + (c - b)
            offset = f4(0.5) * (a - c) / (bend if bend * b < 0 else f4(np.inf))
            wa, wc = f4(0.5) * offset * (offset - f4(1)), f4(0.5) * offset * (offset + f4(1))
            a, b, c = wa * a, (f4(1) - wa - wc) * b, wc * c
            offsets[v], explained[v] = offset, (a + b + c) * (a + b + c)
            slopes[v] = a * scales[0, v] + b * scales[1, v] + c * scales[2, v]


def fits_better_later(wide: Fit, explained: np.ndarray) -> np.ndarray:
    """For each voxel, whether a lag beyond the range clearly beats what the best one within it explains."""
    late = wide.statistics.of_columns(slice(len(wide.within_range().lags_s), None))
    if not len(late.gram):
        return np.zeros(len(explained), bool)
    found = np.empty((4, len(explained)), np.float32)
    best_lags(late.cross, _scale(late.gram), found)
    return (found[3] - explained) * np.float32(late.dof / _CLEAR_GAIN) > late.power - found[3]


def _scale(gram: np.ndarray) -> np.ndarray:
    return (1 / np.sqrt(np.maximum(np.diagonal(gram), 1e-20))).astype(np.float32)


def read_lagged(wide: Fit) -> MapSet:
    fit = wide.within_range()
    statistics, grid = fit.statistics, fit.scan.grid
    scale = _scale(statistics.gram)
    best, offset, slope, explained = found = np.empty((4, grid.size), np.float32)
    best_lags(statistics.cross, scale, found)

    step_s, first_s = float(fit.lags_s[1] - fit.lags_s[0]), float(fit.lags_s[0])
    lag_s = (best + offset) * step_s + first_s
    flags = fit.lag_flags(best, len(scale))
    delay, median_s = fit.delay_map(lag_s + grid.slice_time_s - grid.grey_time_s, flags)
    flags[fits_better_later(wide, explained) & (flags == 0)] = Flag.BEYOND_RANGE

    per_unit = slope * fit.to_percent
    r2 = fit.r2_map(explained)
    t = np.copysign(np.sqrt(float(statistics.dof - 1) * r2.values / np.maximum(1 - r2.values, 1e-7)), slope)
    maps = {
        "cvr": fit.cvr_map(per_unit * fit.reference_unit),
        "delay": delay,
        "r2": r2,
        "t": Map(t, "1", "t of the amplitude, for white noise and a known lag", "that of the amplitude"),
    }
    return fit.result(maps, fit.explainer(per_unit, lag_s), flags=flags, grey_matter_lag_s=median_s)

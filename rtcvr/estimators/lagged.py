"""The lagged GLM of Zvolanek et al. 2023: each voxel keeps the lag that explains most."""

import numpy as np

from rtcvr.estimators.fit import Fit
from rtcvr.estimators.kernels import TILE
from rtcvr.estimators.maps import Map, MapSet, Response
from rtcvr.imaging.scan import Flag
from rtcvr.jit import f4, kernel, reads, writes
from rtcvr.physio.responses import RATE_HZ

_EDGE_STEPS = 2


@kernel(reads(f4, 2), reads(f4), writes(f4, 2))
def best_lags(cross: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """Rows of ``out``: the best column, its refinement, the slope and the explained sum of squares.

    ``scale`` is one over each column's norm. A parabola through three correlations refines the lag.
    """
    lags, voxels = cross.shape
    top = np.empty(TILE, np.float32)
    for start in range(0, voxels, TILE):
        size = min(TILE, voxels - start)
        best = out[0, start:]
        for v in range(size):
            top[v], best[v] = -1, 0
        for k in range(lags):
            row, factor, column = cross[k, start:], scale[k], f4(k)
            for v in range(size):
                score = abs(row[v] * factor)
                is_better = score > top[v]
                best[v] = column if is_better else best[v]
                top[v] = score if is_better else top[v]
        for v in range(start, start + size):
            k = int(out[0, v])
            before, after = max(k - 1, 0), min(k + 1, lags - 1)
            a, b, c = cross[before, v] * scale[before], cross[k, v] * scale[k], cross[after, v] * scale[after]
            bend = a - b - b + c
            offset = f4(0.5) * (a - c) / bend if bend * b < 0 and 0 < k < lags - 1 else f4(0)
            wa, wc = f4(0.5) * offset * (offset - f4(1)), f4(0.5) * offset * (offset + f4(1))
            wb = f4(1) - wa - wc
            out[1, v] = offset
            out[2, v] = wa * a * scale[before] + wb * b * scale[k] + wc * c * scale[after]
            out[3, v] = (wa * a + wb * b + wc * c) ** 2


def read_lagged(fit: Fit) -> MapSet:
    statistics, grid, trace = fit.statistics, fit.scan.grid, fit.trace
    scale = (1 / np.sqrt(np.maximum(np.diagonal(statistics.gram), 1e-20))).astype(np.float32)
    best, offset, slope, explained = found = np.empty((4, grid.size), np.float32)
    best_lags(statistics.cross, scale, found)

    step_s, first_s = float(fit.lags_s[1] - fit.lags_s[0]), float(fit.lags_s[0])
    lag_s = (best + offset) * step_s + first_s
    at_limit = ((best < _EDGE_STEPS) | (best >= len(scale) - _EDGE_STEPS)) & (fit.flags == 0)
    flags = np.where(at_limit, np.uint8(Flag.LAG_AT_LIMIT), fit.flags)
    delay_s = np.where(flags == 0, lag_s + grid.slice_time_s - grid.grey_time_s, np.float32(np.nan))
    grey_s = delay_s[np.flatnonzero(grid.is_grey & (flags == 0))]
    median_s = float(np.median(grey_s)) if len(grey_s) else fit.bulk_s

    per_unit = slope * fit.to_percent
    unit = fit.reference_unit
    r2 = fit.r2_map(explained)
    t = np.copysign(np.sqrt(float(statistics.dof - 1) * r2.values / np.maximum(1 - r2.values, 1e-7)), slope)
    maps = {
        "cvr": fit.cvr_map(per_unit * unit),
        "delay": Map(delay_s - median_s, "s", "Lag from the grey-matter median", "positive: later"),
        "r2": r2,
        "t": Map(t, "1", "t of the amplitude, for white noise and a known lag", "that of the amplitude"),
    }

    def explain(voxel: int, times_s: np.ndarray) -> Response:
        expected = per_unit[voxel] * trace.convolved(times_s + grid.grey_time_s - lag_s[voxel])
        curve_s = lag_s[voxel] + np.arange(len(trace.response))[::10] / RATE_HZ
        return Response(expected, curve_s, per_unit[voxel] * unit * trace.response[::10] * RATE_HZ)

    return fit.result(maps, explain, flags=flags, grey_matter_lag_s=round(median_s, 4))

"""The lagged fit without its outliers: points with a Cook's distance above 4 / N are dropped (Chen 2017)."""

import numpy as np

from rtcvr.estimators import kept
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.lagged import read_lagged
from rtcvr.estimators.maps import Map, MapSet, Response


def read_cook(fit: Fit) -> MapSet:
    """Each voxel keeps its lag. Drift and motion are taken out first, which leaves a straight line to fit."""
    nuisance = kept.span(kept.nuisance(fit, fit.rows))
    columns = kept.without(nuisance, kept.lag_columns(fit)).astype(np.float32)
    position, _, _ = kept.search_lags(fit.statistics.cross, np.sqrt(kept.squares(columns)))
    before = np.minimum(position.astype(np.intp), len(fit.lags_s) - 2)
    share = (position - before).astype(np.float32)
    slope, r2, dropped = found = np.empty((3, fit.scan.grid.size), np.float32)
    for voxels in kept.blocks(fit):
        x = columns[:, before[voxels]] * (1 - share[voxels]) + columns[:, before[voxels] + 1] * share[voxels]
        found[:, voxels] = line_without_outliers(
            x, kept.without(nuisance, kept.percent_change(fit, voxels, fit.rows))
        )
    found *= fit.known
    lagged = read_lagged(fit)
    plain_cvr, explain_plain = lagged.maps["cvr"].values, lagged.explain

    def explain(voxel: int, times_s: np.ndarray) -> Response:
        assert explain_plain
        plain, gain = explain_plain(voxel, times_s), slope[voxel] / (plain_cvr[voxel] or np.nan)
        return Response(gain * plain.expected_pct, plain.curve_times_s, gain * plain.curve)

    maps = {
        "cvr": fit.cvr_map(slope),
        "delay": lagged.maps["delay"],
        "r2": kept.r2_map(fit, r2),
        "dropped": Map(100 * dropped, "%", "Share of the volumes that were dropped as outliers"),
    }
    return fit.result(maps, explain, flags=lagged.flags, **lagged.details)


def line_without_outliers(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Slope, R² and share of points dropped, for each pair of columns with zero mean."""
    count, spread = len(x), kept.squares(x)
    residual = y - x * (np.einsum("tv,tv->v", x, y) / spread)
    leverage = 1 / count + x**2 / spread
    distance = residual**2 * leverage / (1 - leverage) ** 2 / (2 * kept.squares(residual) / (count - 2))
    is_outlier = distance > 4 / count
    return np.array([*kept.line(x, y, ~is_outlier), is_outlier.mean(axis=0)])

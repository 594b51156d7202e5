"""The maps of ``arrival``."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtcvr.estimators import kept
from rtcvr.estimators.arrival import timing
from rtcvr.estimators.arrival.bank import STEP_S, TIMES_S, Bank, curves, features
from rtcvr.estimators.fit import Fit, Unsupported
from rtcvr.estimators.maps import Map, MapSet, Response
from rtcvr.imaging.scan import Flag

_MIN_GREY_SHARE = 0.25


def read_arrival(fit: Fit) -> MapSet:
    settings, grid, bank = fit.plan.protocol.arrival, fit.scan.grid, Bank(fit, curves())
    oscillation, flags, source = _relative_arrival(fit, bank)
    lag_s = np.where(flags == 0, oscillation.lag_s, np.nan)
    if settings.anchor == "best-fit":
        anchor_s = timing.best_fit_anchor(fit, lag_s)
    else:
        anchor_s = timing.earliest_voxels_anchor(fit, lag_s)
    steps = np.rint((oscillation.lag_s + anchor_s - grid.slice_time_s) / STEP_S).astype(np.intp)
    curve, slope, r2 = _best_curves(fit, bank, steps)
    known = np.where(flags == 0, np.float32(1), np.float32(np.nan))
    slope *= known
    height, width_s, peak_s = (values.astype(np.float32)[curve] * known for values in features())
    delay, median_s = fit.delay_map(lag_s + anchor_s, flags)

    def explain(voxel: int, times_s: np.ndarray) -> Response:
        expected = slope[voxel] * bank.response(curve[voxel], times_s - steps[voxel] * STEP_S)
        return Response(
            expected, TIMES_S[::10] + steps[voxel] * STEP_S, slope[voxel] * curves()[curve[voxel], ::10]
        )

    arrival = "Arrival after the recorded CO2, which the sampling line makes late"
    maps = {
        "cvr": replace(
            fit.cvr_map(slope),
            description="Slope on CO2 through the curve: its level after 200 s, which is under its peak",
        ),
        "cvrscaled": replace(
            fit.cvr_map(slope * bank.gains().astype(np.float32)[curve]),
            description="Slope on the convolved CO2, rescaled to match CO2 itself as Yao et al. did",
        ),
        "delay": delay,
        "arrival": Map(delay.values + np.float32(median_s), "s", arrival, "positive: later"),
        "r2": kept.r2_map(fit, r2 * known),
        "curve": Map(
            (curve + 1).astype(np.float32) * known, "1", "The best curve, from 1 (fast) to 26 (slow)"
        ),
        "height": Map(height, "1/s", "Height of that curve, which has unit area"),
        "fwhm": Map(width_s, "s", "Full width of that curve at half its height"),
        "ttp": Map(peak_s, "s", "Time from arrival to that curve's peak"),
        "r": Map(oscillation.correlation * known, "1", "Correlation with the grey-matter oscillation"),
    }
    task = fit.plan.protocol.task
    details: dict[str, Any] = {"grey_matter_arrival_s": median_s, "arrival_from": source}
    if task.kind in ("breath-hold", "rest") or task.waveform == "sine":
        details["caution"] = "the curves are made for gas blocks: with this task, trust only the delay map"
    return fit.result(maps, explain, flags=flags, **details)


def _relative_arrival(fit: Fit, bank: Bank) -> tuple[timing.Oscillation, np.ndarray, str]:
    least = fit.plan.protocol.arrival.min_correlation
    for without_co2, source in (
        (True, "the slow oscillation, with the response to CO2 taken out"),
        (False, "mostly the response to CO2, as the oscillation is weak: a slow response reads as late"),
    ):
        found = timing.follow_oscillation(fit, bank, without_co2=without_co2)
        is_poor = ~(found.correlation >= least) & (fit.flags == 0)
        flags = np.where(is_poor, np.uint8(Flag.POOR_FIT), found.flags)
        if np.mean(flags[fit.scan.grid.is_grey] == 0) >= _MIN_GREY_SHARE:
            return found, flags, source
    raise Unsupported(
        f"under a quarter of grey matter follows its mean oscillation with r above {least:g}; "
        "set smoothing_fwhm_mm = 5, or use lagged"
    )


def _best_curves(fit: Fit, bank: Bank, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = np.empty((3, len(steps)), np.float32)
    for voxels in kept.blocks(fit):
        series = kept.without(bank.nuisance, kept.percent_change(fit, voxels, fit.rows))
        for step in np.unique(steps[voxels]).tolist():
            members = np.flatnonzero(steps[voxels] == step)
            found[:, voxels.start + members] = bank.best(step, series[:, members])
        found[2, voxels] /= kept.squares(series)
    return found[0].astype(np.intp), found[1], found[2]

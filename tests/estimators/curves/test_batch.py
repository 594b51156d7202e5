"""The streamed linear methods against float64 batch fits that share no code with them."""

from math import comb

import numpy as np
import pytest
from scipy.special import eval_genlaguerre

from benchmarks import curve_phantom as phantom
from tests.estimators.curves.voxels import mixed_curves, noisy

T = np.arange(801) * 0.05
LINE_DELAY_S, SLICE_TIMES_S, WINDOW_S, FORGETTING_S = 2.3, (0.0, 1.1), 200.0, 120.0
SECONDS = np.arange(-100, 10_100) + np.mean(SLICE_TIMES_S)  # the model samples the trace once a second
BREATHS_S = np.arange(-200.0, 10_120.0, 4.0)
WOBBLE = np.random.default_rng(1).normal(0, 0.6, len(BREATHS_S))
TRACE = (BREATHS_S, 38 + WOBBLE + 0.5 * np.maximum(BREATHS_S % 56 - 36, 0))
SETTINGS = {
    "bel_order": 4,
    "bel_decay_s": 1.3,
    "laguerre_order": 4,
    "laguerre_decay": 0.5,
    "beg_order": 3,
    "beg_prior": False,
    "cca_peak_s": 7.0,
    "map_smoothness_s": 3.0,
    "map_height": 0.05,
}


def gamma(peak_s, width):
    return np.exp(-T / np.sqrt(width * peak_s)) * (np.e * T / peak_s) ** np.sqrt(peak_s / width)


def functions(method):
    if method == "bel":
        return np.array([T * np.exp(-T / 2.6) * eval_genlaguerre(j, 2, T / 1.3) for j in range(4)])
    if method == "laguerre":  # polynomials times the envelope span the same curves
        m = np.arange(41)
        return np.array([np.interp(T, m, [comb(i, j) * 0.5 ** (i / 2) for i in m]) for j in range(4)])
    if method == "beg":
        curves = [gamma(peak_s, s) for peak_s in np.linspace(1, 14, 27) for s in np.linspace(0.02, 0.4, 8)]
        return np.linalg.svd(curves, full_matrices=False)[2][:3]
    step, width = 1e-5, 7 / 25
    by_peak = gamma(7 + step, width) - gamma(7 - step, width)
    return np.array(
        [gamma(7, width), by_peak / step, (gamma(7, width + step) - gamma(7, width - step)) / step]
    )


def batch(method, memory, change, slice_s):
    """Curves (voxels, times) and R². Volumes are weighted as the memory weights them."""
    times_s = np.arange(len(change)) * 2.0
    age_s = times_s[-1] - times_s
    weight = {"whole": age_s >= 0, "window": age_s < WINDOW_S, "forgetting": np.exp(-age_s / FORGETTING_S)}[
        memory
    ]
    root = np.sqrt(weight * 1.0)[:, None]
    drift = np.linalg.qr(root * np.vander(times_s / times_s[-1], 5 if memory == "whole" else 2))[0]
    percent = 100 * (100 + change) / np.average(100 + change, axis=0, weights=weight)
    history = (
        np.interp((times_s + slice_s + LINE_DELAY_S)[:, None] - T, SECONDS, np.interp(SECONDS, *TRACE)) * 0.05
    )
    history[:, [0, -1]] /= 2
    x, y = (root * a - drift @ (drift.T @ (root * a)) for a in (history, percent))
    power = np.sum(y**2, axis=0)
    if method == "map":  # (X'X + v K^-1)^-1 X'y, through a square root of K
        values, vectors = np.linalg.eigh(0.05**2 * np.exp(-0.5 * ((T[:, None] - T) / 3) ** 2))
        factor = vectors[:, -40:] * np.sqrt(np.abs(values[-40:]))
        z = x @ factor
        variances = power / (weight.sum() ** 2 / np.sum(weight**2) - drift.shape[1])
        systems = z.T @ z + variances[:, None, None] * np.eye(40)
        curves = np.linalg.solve(systems, (y.T @ z)[..., None])[..., 0] @ factor.T
    else:
        curves = np.linalg.lstsq(x @ functions(method).T, y)[0].T @ functions(method)
    return curves, 1 - np.sum((y - x @ curves.T) ** 2, axis=0) / power


@pytest.fixture(scope="module", params=[150, 5000])
def run(request):
    change = noisy(phantom.respond(TRACE, mixed_curves(32), np.arange(request.param) * 2.0), snr=2)
    engine = phantom.start(
        TRACE,
        change,
        slice_times_s=SLICE_TIMES_S,
        physio={"line_delay_s": LINE_DELAY_S},
        curves=SETTINGS,
        fit={
            "methods": ["bel", "laguerre", "beg", "cca", "map"],
            "memories": ["whole", "forgetting", "window"],
            "window_s": WINDOW_S,
            "forgetting_s": FORGETTING_S,
        },
    )
    return change, phantom.curve_results(engine)


@pytest.mark.parametrize("memory", ["whole", "forgetting", "window"])
@pytest.mark.parametrize("method", ["bel", "laguerre", "beg", "cca", "map"])
def test_equals_the_batch_fit(run, method, memory):
    change, results = run
    found = results[method, memory]
    fits = [batch(method, memory, *part) for part in zip(np.hsplit(change, 2), SLICE_TIMES_S, strict=True)]
    curves, r2 = map(np.concatenate, zip(*fits, strict=True))
    streamed = np.array([found.explain(voxel, np.zeros(1)).curve for voxel in range(32)])
    assert streamed == pytest.approx(curves[:, ::5], abs=1e-4 * np.abs(curves).max())
    assert found.maps["cvr"].values == pytest.approx(np.trapezoid(curves, T), abs=1e-4 * 0.3)
    assert found.maps["r2"].values == pytest.approx(r2, abs=1e-4)

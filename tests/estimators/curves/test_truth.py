"""Every curve method against simulated voxels whose curves are known."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks import curve_phantom as phantom
from rtcvr.estimators.curves import CURVE_METHODS
from rtcvr.imaging.scan import Flag
from tests.estimators.curves.voxels import (
    TIMES_S,
    TRACE,
    TRACES,
    fit,
    mixed_curves,
    noisy,
    relative_errors,
    voxels,
)

VOXELWISE = ["bel", "laguerre", "beg", "cca", "map", "cca-opt", "il"]


def median_error(found, curves, measure):
    return np.median(np.abs(relative_errors(found, curves, measure)))


@pytest.mark.parametrize("method", VOXELWISE)
def test_recovers_curves_of_either_sign(method):
    curves, signs = mixed_curves(64), np.resize([1, 1, 1, -1], 64)
    change = voxels(curves * signs[:, None], snr=20)
    found = fit(method, change)
    for measure in ("ttp", "tth", "fwhm"):
        assert median_error(found, curves, measure) < (0.12 if method == "cca" else 0.06)
    assert np.median(np.abs(found.maps["cvr"].values / (0.3 * signs) - 1)) < 0.04
    assert np.array_equal(np.sign(found.maps["peak"].values), signs)
    assert np.std(found.explain(3, TIMES_S).expected_pct - change[:, 3]) < 0.15 * change[:, 3].std()


def logistic_curves(count):
    low, high = [2, 4, 8, 0.5, 1, 0], [8, 9, 14, 1.2, 2.5, 0.15]
    onset, plateau, dip, rise, fall, undershoot = (
        np.random.default_rng(0).uniform(low, high, (count, 6)).T[..., None]
    )
    steps = expit((phantom.TIMES_S - np.cumsum([onset, plateau, dip], axis=0)) / [rise, fall, 1.5 * fall])
    first, second, third = (steps - steps[..., :1]) / (1 - steps[..., :1])
    return 0.3 * phantom.unit_area(first - (1 + undershoot) * second + undershoot * third)


@pytest.mark.parametrize(("method", "family"), [("cca-opt", mixed_curves), ("il", logistic_curves)])
def test_a_search_finds_its_own_family(method, family):
    curves = family(64)
    found = fit(method, voxels(curves))
    assert found.maps["r2"].values.min() > 0.9995
    assert median_error(found, curves, "ttp") < 0.02  # a flat top's is loosely fixed even by an exact fit
    assert np.percentile(np.abs(relative_errors(found, curves, "cvr")), 90) < 0.02


@pytest.mark.parametrize("method", VOXELWISE)
def test_slice_timing_and_line_delay_leave_the_curve_in_place(method):
    curves = np.repeat(mixed_curves(16)[None], 2, axis=0)
    slices = [phantom.respond(TRACE, part, TIMES_S + t + 6) for part, t in zip(curves, (0, 1.5), strict=True)]
    found = fit(method, np.hstack(slices), slice_times_s=(0, 1.5), physio={"line_delay_s": 6})
    first, second = found.maps["ttp"].values.reshape(2, -1)
    assert np.median(np.abs(first - second)) < 0.1
    assert abs(np.median(first - phantom.true_features(curves[0])["ttp"])) < 0.5
    assert found.details["curve_shift_s"] == -6


@pytest.mark.parametrize("method", ["bel", "laguerre"])
@pytest.mark.parametrize(
    ("task", "family"),
    [*((task, family) for task in TRACES for family in ("canonical", "gamma")), ("gas", "slow")],
)
def test_the_automatic_choice_is_unbiased_under_autocorrelated_noise(method, task, family):
    curves, trace = mixed_curves(300, family), TRACES[task]
    found = fit(method, voxels(curves, 1, trace), trace, curves={"length_s": 80 if task == "gas" else 40})
    assert abs(np.median(relative_errors(found, curves, "cvr"))) < (0.1 if family == "slow" else 0.07)


def test_the_automatic_choice_beats_the_best_fixed_one():
    curves = np.vstack([mixed_curves(75, family) for family in phantom.SHAMS_FAMILIES])
    change = voxels(curves, snr=1)
    automatic, fixed = fit("bel", change), [fit("bel", change, curves={"bel_order": n}) for n in (3, 4, 5)]
    for measure in ("ttp", "cvr"):
        assert median_error(automatic, curves, measure) < min(median_error(f, curves, measure) for f in fixed)


def test_a_fixed_order_gets_the_decay_that_suits_the_curves():
    fast, slow = (phantom.unit_area(phantom.TIMES_S * np.exp(-phantom.TIMES_S / (2 * a))) for a in (0.8, 2.0))
    for curve, decay_s in ((fast, 0.8), (slow, 2.0)):
        found = fit("bel", voxels(np.tile(0.3 * curve, (40, 1)), snr=5), curves={"bel_order": 1})
        assert found.details["decay_s"] == pytest.approx(decay_s, rel=0.25)


def test_a_small_late_territory_is_not_drawn_to_the_rest():
    curves = 0.3 * phantom.unit_area(np.array([phantom.canonical(s) for s in [1] * 490 + [12] * 10]))
    found = fit("bel", voxels(curves, snr=2))
    assert np.median(found.maps["ttp"].values[490:]) == pytest.approx(17, abs=1)
    assert np.median(found.maps["cvr"].values[490:]) == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("method", list(CURVE_METHODS))
def test_flat_voxels_are_flagged_and_harm_no_other(method):
    change = voxels(mixed_curves(40), snr=5)
    change[:, 0] = 0
    found = fit(method, change)
    assert found.flags.tolist() == [Flag.NO_SIGNAL] + [Flag.OK] * 39
    for found_map in found.maps.values():
        assert found_map.values.dtype == np.float32
        assert np.isnan(found_map.values).tolist() == [True] + [False] * 39


@pytest.mark.parametrize("method", list(CURVE_METHODS))
def test_a_pure_sine_still_gives_finite_maps(method):
    """It holds one frequency, so nearly every direction of a curve is unknown."""
    seconds = np.arange(-200.0, 420.0)
    trace = (seconds, 40 + 4 * np.sin(2 * np.pi * seconds / 120))
    found = fit(method, noisy(phantom.respond(trace, mixed_curves(40), TIMES_S), 5), trace)
    assert np.isfinite(found.maps["cvr"].values).all()
    if method in ("bel", "laguerre", "cca-opt", "il"):  # those with a prior
        assert np.median(found.maps["cvr"].values) == pytest.approx(0.3, rel=0.15)

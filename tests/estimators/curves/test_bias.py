"""Each curve method gives CVR within 10 % of the truth, or says why it does not."""

import numpy as np
import pytest

from benchmarks import curve_phantom as phantom
from benchmarks.curves import real_trace
from benchmarks.recordings import HYBRID_PHYSIO, HYBRID_PROTOCOL, score_hybrid
from rtcvr.protocol import load_protocol
from tests.driving import finished, hybrid_volumes, real_physio
from tests.estimators.curves.voxels import TRACES, fit, mixed_curves, voxels

UNBIASED, WITHOUT_UNDERSHOOT = ["bel", "laguerre", "beg", "map", "il"], ["cca", "cca-opt"]


def ratio(found):
    return np.median(found.maps["cvr"].values) / 0.3


@pytest.fixture(scope="module")
def hybrid(real_data):
    volumes = hybrid_volumes()
    protocol = load_protocol(HYBRID_PROTOCOL).changed(fit={"methods": UNBIASED + WITHOUT_UNDERSHOOT})
    return finished(protocol, volumes[0].series, [real_physio(HYBRID_PHYSIO)], volumes)


@pytest.mark.parametrize("method", UNBIASED)
def test_the_hybrid_run_is_read_within_a_tenth(hybrid, method):
    found = score_hybrid(hybrid.image("cvr", method=method))
    assert found["amplitude_ratio"] == pytest.approx(1, abs=0.1)
    assert found["steal_cvr"] < -0.1
    assert "caution" not in hybrid.maps["petco2", method, "whole"].details


@pytest.mark.parametrize("method", WITHOUT_UNDERSHOOT)
def test_the_hybrid_run_is_read_as_high_as_the_caution_says(hybrid, method):
    assert 1.1 < score_hybrid(hybrid.image("cvr", method=method))["amplitude_ratio"] < 1.35
    assert "about 30 % high" in hybrid.maps["petco2", method, "whole"].details["caution"]


@pytest.mark.parametrize("method", WITHOUT_UNDERSHOOT)
def test_it_is_the_undershoot_that_a_gamma_curve_misses(method):
    curves = mixed_curves(64, "canonical")
    main_lobes = 0.3 * phantom.unit_area(np.maximum(curves, 0))
    assert ratio(fit(method, voxels(curves))) > 1.1
    assert ratio(fit(method, voxels(main_lobes))) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("task", TRACES)
@pytest.mark.parametrize("family", ["canonical", "gamma"])
@pytest.mark.parametrize("method", ["beg", "map", "il"])
def test_noise_does_not_bias_the_area(method, family, task):
    trace, settings = TRACES[task], {"length_s": 80 if task == "gas" else 40}
    found = fit(method, voxels(mixed_curves(200, family), 1, trace), trace, curves=settings)
    assert ratio(found) == pytest.approx(1, abs=0.1)


def test_the_prior_of_beg_resists_false_end_tidal_values(real_data):
    times_s, mmhg = real_trace("breath-hold")
    change, errors = voxels(mixed_curves(64, "canonical"), 5, (times_s, mmhg)), {True: [], False: []}
    for seed in range(6):
        wrong = mmhg.copy()
        wrong[np.random.default_rng(seed).choice(np.flatnonzero((times_s > 0) & (times_s < 300)), 3)] -= 4
        for prior, found in errors.items():
            found.append(ratio(fit("beg", change, (times_s, wrong), curves={"beg_prior": prior})) - 1)
    assert np.linalg.norm(errors[True]) < 0.8 * np.linalg.norm(errors[False])


def test_the_published_prior_of_map_reads_low_and_says_so():
    found = fit("map", voxels(mixed_curves(64), snr=1), curves={"map_height": 0.01})
    assert ratio(found) < 0.9 and "reads low" in found.details["caution"]

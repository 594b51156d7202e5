import numpy as np
import pytest

from benchmarks import methods_phantom as phantom
from benchmarks.methods_arrival import gas_phantom, plain_delay, yao_curve
from rtcvr.estimators.arrival.bank import STEP_S, curves, features
from rtcvr.imaging.scan import Flag
from rtcvr.protocol import load_protocol
from tests.estimators.phantoms import BREATHS_S, run, volume_times

BLOCKS = BREATHS_S, 40 + 10.0 * ((BREATHS_S > 0) & (BREATHS_S < 480)) * (BREATHS_S // 120 % 2)
SHAPES = [yao_curve(1, 10, 10), yao_curve(1, 20, 40), yao_curve(3, 20, 10)]
SLICE_TIMES_S = (0.0, 1.4)
VOXELS, NOISE_ONLY = 300, 10
GAS = load_protocol("gas-blocks")


def arrival(percent, protocol=GAS, **options):
    return run("arrival", percent, [phantom.breaths(*BLOCKS)], protocol=protocol, **options)


@pytest.fixture(scope="module")
def gas():
    random = np.random.default_rng(0)
    at_s = volume_times(300, VOXELS) + np.resize(SLICE_TIMES_S, VOXELS)
    percent, arrival_s, which = gas_phantom(random, BLOCKS, SHAPES, at_s)
    percent[:, :NOISE_ONLY] = 0
    percent += random.normal(0, 0.3, percent.shape)
    return percent, arrival_s, which, arrival(percent, slice_times_s=SLICE_TIMES_S, lost=(100,))


def test_the_bank_has_26_curves_of_unit_area_from_fast_to_slow():
    assert curves().shape[0] == 26
    np.testing.assert_allclose(curves().sum(axis=1) * STEP_S, 1, atol=0.011)
    height, width_s, peak_s = features()
    assert (peak_s[:18] == 0).all() and (peak_s[18:] > 10).all()
    assert height[0] == pytest.approx(1 / 10 / 0.5, rel=0.01) and width_s[0] == pytest.approx(6.9, abs=0.2)


def test_a_slow_response_is_not_taken_for_a_late_one(gas):
    percent, arrival_s, which, maps = gas
    plain_error_s = plain_delay(BLOCKS, percent, volume_times(300, 1)[:, 0]) - arrival_s
    assert np.median(plain_error_s[which == 2]) > 10
    for shape in range(3):
        assert np.nanmedian(np.abs(maps["arrival"] - arrival_s)[which == shape]) < 0.7
        assert np.nanmedian(maps["cvr"][which == shape]) == pytest.approx(0.3, rel=0.1)
    assert [np.nanmedian(maps["curve"][which == shape]) for shape in (0, 2)] == [1, 26]


def test_slice_timing_does_not_show_in_arrival(gas):
    _, arrival_s, _, maps = gas
    error_s = maps["arrival"] - arrival_s
    assert np.nanmedian(error_s[::2]) == pytest.approx(np.nanmedian(error_s[1::2]), abs=0.15)


def test_voxels_without_the_oscillation_are_rejected(gas):
    maps = gas[3]
    is_rejected = maps["flags"] == Flag.POOR_FIT
    assert is_rejected[:NOISE_ONLY].sum() >= NOISE_ONLY - 2 and not is_rejected[NOISE_ONLY:].any()
    assert all(np.isnan(maps[name][is_rejected]).all() for name in ("cvr", "arrival", "curve", "r2"))


def test_the_published_anchor_holds_the_slowness_of_the_fastest_voxels(gas):
    percent, arrival_s, _, _ = gas
    maps = arrival(percent, GAS.changed(arrival={"anchor": "earliest-voxels"}), slice_times_s=SLICE_TIMES_S)
    assert 1 < np.nanmedian(maps["arrival"] - arrival_s) < 4


def test_noise_alone_gives_a_reason_instead_of_a_map():
    assert "smoothing_fwhm_mm" in arrival(np.random.default_rng(0).normal(size=(300, VOXELS)))

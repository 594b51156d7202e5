import numpy as np
import pytest
from scipy import stats

from benchmarks import methods_phantom as phantom
from tests.estimators.phantoms import WAVES, response, run, volume_times

SHAPE = (200, 2000)
CO2 = [phantom.breaths(*WAVES)]
each_noise = pytest.mark.parametrize(("white", "slow"), [(0.7, 0.0), (0.5, 0.5)])


def noise(white, slow):
    return phantom.coloured_noise(np.random.default_rng(1), SHAPE, white=white, slow=slow)


@each_noise
def test_noise_alone_passes_about_as_often_as_p_says(white, slow):
    maps = run("lagged", noise(white, slow), CO2)
    assert np.mean(np.abs(maps["t"]) > 1.97) > 0.1
    assert 0.02 < np.mean(maps["p"] < 0.05) < 0.07
    assert np.mean(maps["p"] <= maps["p_threshold_fdr05"]) < 0.005


@each_noise
def test_intervals_cover_the_truth_though_volumes_are_lost(white, slow):
    delay_s = np.random.default_rng(2).uniform(-3, 3, SHAPE[1])
    percent = noise(white, slow) + 0.3 * response(WAVES, volume_times(*SHAPE) - delay_s)
    maps = run("lagged", percent, CO2, lost=(50, 51, 52, 120))
    delay_error_s = maps["delay"] + maps["grey_matter_lag_s"] - delay_s
    assert 0.92 < np.mean(np.abs(maps["cvr"] - 0.3) < 1.96 * maps["cvrse"]) < 0.98
    assert 0.92 < np.mean(np.abs(delay_error_s) < 1.96 * maps["delayse"]) < 0.98


def test_the_threshold_is_that_of_benjamini_and_hochberg_and_a_dead_voxel_has_no_p():
    percent = noise(0.7, 0.0)
    percent[:, :500] += 0.08 * response(WAVES, volume_times(SHAPE[0], 500))
    percent[:, -1] = 0
    maps = run("lagged", percent, CO2)
    assert all(np.isnan(maps[name][-1]) for name in ("p", "cvrse", "delayse"))
    p = maps["p"][:-1]
    expected = p[stats.false_discovery_control(p) <= 0.05].max()
    assert maps["p_threshold_fdr05"] == pytest.approx(expected, rel=0.01)

"""The volumes hold what the truth says they do."""

import itertools

import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage, stats

from rtcvr.protocol import Task
from rtcvr.simulation import Condition, simulate

SMALL = {"task": Task(trials=3), "shape": (20, 24, 14)}


def stack(run, count=None):
    return np.array([volume.data for volume in itertools.islice(run.volumes(), count)], float)


def expected_mmhg(run, delay_s, rise_s):
    """End-tidal CO2, as the sensor would time it, through a response that peaks at ``rise_s``."""
    if tau_s := run.truth.person.tau_s:  # two first-order lags in a row
        stretch = rise_s * (1 / 2 - 1 / tau_s) / np.log(tau_s / 2)
        lag_s = np.arange(0, 12 * tau_s * stretch, 0.05)
        hrf = np.convolve(np.exp(-lag_s / stretch / tau_s), np.exp(-lag_s / stretch / 2))[: len(lag_s)]
        lag_s += 0.05  # the sum of two half steps
    else:
        lag_s = np.arange(0, 32 * rise_s / 5, 0.05)
        hrf = stats.gamma.pdf(5 * lag_s / rise_s, 6) - stats.gamma.pdf(5 * lag_s / rise_s, 16) / 6
    truth, time_s = run.truth, np.arange(run.series.volumes) * run.series.tr_s
    seen_s = truth.breath_times_s + truth.person.line_delay_s
    return np.interp(time_s[:, None] - delay_s - lag_s, seen_s, truth.petco2_mmhg) @ hrf / hrf.sum()


def test_volumes_are_int16_and_the_same_every_time():
    run = simulate("motion", **SMALL)
    assert np.array_equal(stack(run, 30), stack(run, 30))
    assert [(v.index, v.data.dtype) for v in run.volumes()] == [(k, np.int16) for k in range(142)]


def test_the_lesion_steals_late_on_the_left():
    run = simulate(response="canonical")
    truth = run.truth
    white = truth.labels == 1
    assert apply_affine(run.series.affine, np.argwhere(truth.lesion))[:, 0].max() < 0
    assert np.median(truth.settled_cvr[truth.grey]) == pytest.approx(0.3, abs=0.04)
    assert np.median(truth.settled_cvr[white]) == pytest.approx(0.15, abs=0.03)
    assert np.median(truth.settled_cvr[truth.lesion]) < -0.1
    grey_s, white_s, lesion_s = (np.median(truth.delay[part]) for part in (truth.grey, white, truth.lesion))
    assert grey_s + 1 < white_s < lesion_s - 1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vary_speed": True},
        {"slice_timing": True},
        {"response": "canonical"},
        {"response": "canonical", "vary_speed": True},
        {"variants": ["half-response", "late-territory"]},
        {"faults": [Condition("out-of-step", -13.3), Condition("no-response", 0.7)]},
    ],
)
def test_a_voxel_follows_its_amplitude_delay_and_shape(options):
    run = simulate(noise=0, sways=False, **SMALL, **options)
    truth, data = run.truth, stack(run)
    voxels = np.argwhere(np.abs(truth.settled_cvr) > 0.08)[::150]
    assert len(voxels) > 5
    for voxel in map(tuple, voxels):
        slice_s = run.series.slice_times_s[voxel[2]] if run.series.slice_times_s else 0
        mmhg = expected_mmhg(run, truth.delay[voxel] - slice_s, truth.ttp[voxel] - truth.delay[voxel])
        signal = data[:, *voxel]
        expected = signal.mean() * (1 + truth.settled_cvr[voxel] / 100 * (mmhg - mmhg.mean()))
        assert np.abs(signal - expected).max() < 0.7  # rounding to whole numbers makes 0.5 of it


def test_speed_varies_independently_of_arrival():
    truth = simulate(vary_speed=True, response="canonical").truth
    rise_s, delay_s = (truth.ttp - truth.delay)[truth.mask], truth.delay[truth.mask]
    assert rise_s.std() > 0.8
    assert abs(np.corrcoef(rise_s, delay_s)[0, 1]) < 0.3


def test_the_grey_matter_series_is_that_of_the_images():
    run = simulate(noise=0, sways=False, **SMALL)
    mean = stack(run)[:, run.truth.grey].mean(axis=1)
    assert 100 * (mean / mean.mean() - 1) == pytest.approx(
        run.truth.grey_pct - run.truth.grey_pct.mean(), abs=0.03
    )
    assert np.ptp(run.truth.grey_pct) > 1


def test_noise_is_autocorrelated():
    noisy, clean = (simulate(noise=noise, sways=False, **SMALL) for noise in (1, 0))
    noise = (stack(noisy) - stack(clean))[:, noisy.truth.grey]
    noise -= noise.mean(axis=1, keepdims=True)
    assert 4 < noise.std() < 8
    assert 0.08 < np.mean(noise[1:] * noise[:-1]) / noise.var() < 0.4


@pytest.mark.parametrize("scenario", ["good", "motion"])
def test_the_head_is_where_the_motion_says(scenario):
    run = simulate(scenario, noise=0, **SMALL)
    centres_mm = apply_affine(run.series.affine, [ndimage.center_of_mass(image) for image in stack(run)])
    shifts_mm = run.truth.motion[:, :3]
    assert np.abs(centres_mm - centres_mm[0] - shifts_mm).mean() < 0.3 * np.abs(shifts_mm).mean()


def test_jerks_come_many_times_a_trial_from_the_fault_on():
    truth = simulate("motion", from_trial=2, **SMALL).truth
    steps = np.abs(np.diff(truth.motion, axis=0))
    jerks_s = 1.5 * (1 + np.flatnonzero(steps[:, :3].sum(axis=1) + 50 * steps[:, 3:].sum(axis=1) > 2))
    assert jerks_s[0] == pytest.approx(truth.fault_start_s, abs=1.5)
    assert len(jerks_s) > 2 * 10

"""Simulated people respond as real ones do."""

import numpy as np
import pytest

from benchmarks.trust import cohort
from rtcvr.protocol import Task
from rtcvr.simulation import simulate

SHAPE = (14, 16, 10)


def peak_after_s(truth, trial):
    time_s = truth.volume_times_s
    is_near = (time_s > trial.onset_s) & (time_s < trial.onset_s + trial.hold_s + 35)
    return time_s[is_near][truth.grey_pct[is_near].argmax()] - trial.onset_s - trial.hold_s


@pytest.mark.usefixtures("real_data")
def test_the_response_to_gas_is_that_of_the_real_cohort():
    low, high = np.percentile(cohort.real(), [25, 75], axis=0)
    medians = np.median(cohort.simulated(range(20), shape=(20, 24, 14)), axis=0)
    assert (low <= medians).all() and (medians <= high).all()


@pytest.mark.parametrize("seed", range(8))
def test_bold_peaks_some_seconds_after_a_hold(seed):
    truth = simulate(seed=seed, task=Task(trials=2), shape=SHAPE, tr_s=0.5).truth
    assert 4.5 < peak_after_s(truth, truth.trials[1]) < 15


def test_a_slow_response_peaks_well_after_its_block():
    for seed in range(4):
        truth = simulate("late-peak", seed=seed, shape=SHAPE).truth
        # CO2 also wanders of its own accord, which can bring one block's peak forward.
        assert np.median([peak_after_s(truth, trial) for trial in truth.trials]) > 12

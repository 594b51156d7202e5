"""The engine finds what the phantom holds."""

import pytest

from benchmarks.phantom import scores
from rtcvr.protocol import Task
from rtcvr.simulation import simulate

SHAPE = (30, 36, 22)


@pytest.mark.parametrize(("seed", "slice_timing"), [(0, False), (1, True)])
def test_default_settings_recover_a_breath_hold_run(seed, slice_timing):
    found = scores(
        simulate(seed=seed, task=Task(trials=5), shape=SHAPE, slice_timing=slice_timing, response="canonical")
    )
    assert found["amplitude_ratio"] == pytest.approx(1, abs=0.08)
    assert found["amplitude_error"] < 0.12
    assert found["delay_error_s"] < 0.6
    assert found["lesion_negative"] > 0.9
    assert found["motion_error_mm"] < 0.03


def test_a_gas_run_is_recovered():
    run = simulate("gas", seed=2, tr_s=2.0, shape=SHAPE, response="canonical")
    found = scores(run)
    assert found["amplitude_ratio"] == pytest.approx(1, abs=0.08)
    assert found["amplitude_error"] < 0.09
    assert found["delay_error_s"] < 1.2
    assert found["lesion_negative"] > 0.9

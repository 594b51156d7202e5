"""Accuracy on a real run that carries a known, synthetic response."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recordings import HYBRID_PHYSIO, HYBRID_PROTOCOL, score_hybrid, without_exhales
from rtcvr.protocol import load_protocol
from tests.driving import finished, hybrid_volumes, real_physio


@pytest.fixture(scope="module")
def volumes(real_data):
    return hybrid_volumes()


def scores(volumes, physio, **changes):
    protocol = load_protocol(HYBRID_PROTOCOL).changed(fit={"methods": ["lagged"]}).changed(**changes)
    snapshot = finished(protocol, volumes[0].series, [physio], volumes)
    return snapshot, score_hybrid(snapshot.image("cvr"), snapshot.image("delay"))


@pytest.mark.parametrize(
    ("realigned", "bias", "error", "delay_s"), [(False, 0.05, 0.09, 0.45), (True, 0.08, 0.12, 0.6)]
)
def test_amplitude_and_delay(volumes, realigned, bias, error, delay_s):
    snapshot, found = scores(volumes, real_physio(HYBRID_PHYSIO), imaging={"motion_correction": realigned})
    assert found["amplitude_ratio"] == pytest.approx(1, abs=bias)
    assert found["amplitude_error"] <= error
    assert found["delay_error_s"] <= delay_s
    assert found["steal_cvr"] < -0.1
    assert [trial.status for trial in snapshot.quality.trials] == ["ok"] * 6


def test_two_missed_exhales_do_not_cost_the_map(volumes):
    physio = real_physio(HYBRID_PHYSIO)
    values = np.column_stack([without_exhales(physio.values[:, 0], (2, 4)), physio.values[:, 1]])
    snapshot, found = scores(volumes, replace(physio, values=values))
    assert [trial.used for trial in snapshot.quality.trials] == [True, False, True, False, True, True]
    assert snapshot.quality.trusted_reference == "petco2"
    assert found["amplitude_ratio"] == pytest.approx(1, abs=0.1)

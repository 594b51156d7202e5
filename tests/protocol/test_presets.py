import numpy as np
import pytest

from benchmarks.methods_phantom import analyse
from rtcvr.protocol import load_protocol, preset_names
from rtcvr.simulation import simulate

SCENARIOS = {"breath-hold": "good", "gas": "gas", "rest": "rest"}


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_recovers_cvr_from_its_own_design(name):
    protocol = load_protocol(name).changed(imaging={"motion_correction": False})
    run = simulate(
        SCENARIOS[protocol.task.kind],
        task=protocol.task,
        shape=(16, 18, 12),
        tr_s=2.0,
        noise=0.3,
        sways=False,
        response="canonical",
    )
    snapshot = analyse([run.physio, *run.volumes()], protocol, run.series)
    assert {key.method for key in snapshot.maps} == set(protocol.fit.methods)
    grey = run.truth.grey
    assert np.nanmedian(snapshot.image("cvr")[grey] / run.truth.cvr[grey]) == pytest.approx(1, abs=0.1)


def test_no_preset_runs_a_patented_method():
    assert not any(
        method.startswith("rest-") for name in preset_names() for method in load_protocol(name).fit.methods
    )

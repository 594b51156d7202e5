"""One set of checks over every method."""

import json
import subprocess
import sys
import typing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtcvr.engine import Engine
from rtcvr.estimators.methods import METHODS
from rtcvr.protocol import Task
from rtcvr.protocol.fit import MethodName
from rtcvr.simulation import simulate
from tests.driving import SMALL, finished

RUN = simulate(
    seed=3,
    shape=SMALL,
    task=Task(first_hold_s=24, hold_s=18, period_s=52, trials=5),
    tr_s=2.0,
    response="canonical",
)
PROTOCOL = RUN.protocol.changed(fit={"methods": list(METHODS)}, imaging={"motion_correction": False})
each_method = pytest.mark.parametrize("method", METHODS)


def results(engine):
    jobs = engine.deferred()
    return engine.read().including({key: job if isinstance(job, str) else job() for key, job in jobs.items()})


@pytest.fixture(scope="module")
def undisturbed():
    return finished(PROTOCOL, RUN.series, [RUN.physio], RUN.volumes())


@pytest.fixture(scope="module")
def disturbed():
    """Read from the very start, with every input overwritten once it has been given."""
    engine, physio = Engine(PROTOCOL, RUN.series), replace(RUN.physio, values=RUN.physio.values.copy())
    early = [results(engine)]
    engine.update(physio)
    physio.values[:] = np.nan
    for volume in RUN.volumes():
        engine.update(volume)
        volume.data[:] = 0
        if volume.index in (0, 1, 20, 100):
            early.append(results(engine))
    engine.finish()
    return early, results(engine)


def of(method, snapshot):
    return [found for key, found in snapshot.maps.items() if key.method == method]


def test_every_name_has_a_method():
    assert set(typing.get_args(MethodName)) == set(METHODS)


@each_method
def test_gives_described_maps_for_each_of_its_references(method, undisturbed):
    assert {found.key.reference for found in of(method, undisturbed)} == set(METHODS[method].references)
    for found in of(method, undisturbed):
        json.dumps(dict(found.details), allow_nan=False)
        for name, voxels in found.maps.items():
            assert name.isalnum() and voxels.unit and voxels.description
            assert voxels.values.shape == found.flags.shape and voxels.values.dtype == np.float32
            assert np.isfinite(voxels.values).any() and not np.isinf(voxels.values).any()
        if "cvr" in found.maps:
            assert found.flags[np.isnan(found.maps["cvr"].values)].all()


@each_method
def test_gives_a_reason_instead_of_a_map_at_first(method, disturbed):
    before_any_data, *first_volumes = disturbed[0][:3]
    assert not before_any_data.maps
    for snapshot in first_volumes:
        assert not of(method, snapshot)
        assert any(key.method == method for key in snapshot.withheld)


@each_method
def test_reading_changes_nothing_and_inputs_are_not_kept(method, undisturbed, disturbed):
    for expected, found in zip(of(method, undisturbed), of(method, disturbed[1]), strict=True):
        for name, voxels in expected.maps.items():
            np.testing.assert_allclose(
                found.maps[name].values, voxels.values, rtol=1e-3, atol=1e-4, err_msg=name
            )


def test_nothing_is_compiled_or_loaded_once_a_run_has_begun():
    script = f"""
import sys
from numba.core import event
from {__name__} import PROTOCOL, RUN, Engine, finished
Engine(PROTOCOL, RUN.series)
volumes, loaded = list(RUN.volumes()), set(sys.modules)
with event.install_recorder("numba:compile") as compiled:
    assert finished(PROTOCOL, RUN.series, [RUN.physio], volumes).maps
print(len(compiled.buffer), sorted(name for name in set(sys.modules) - loaded if name.startswith("rtcvr")))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2]
    )
    assert done.stdout.strip() == "0 []", done.stderr

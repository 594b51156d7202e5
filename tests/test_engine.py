import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcvr.engine import Engine
from rtcvr.errors import InputError
from rtcvr.events import Channel
from rtcvr.imaging.grid import Image, Masks
from rtcvr.imaging.scan import Flag
from rtcvr.protocol import Task
from rtcvr.simulation import simulate
from tests.driving import SMALL, finished, only, pieces, until

TASK = Task(first_hold_s=24, hold_s=18, period_s=52, trials=5)
RUN = simulate("no-exhale", seed=4, from_trial=3, failing_trials=1, shape=SMALL, task=TASK, tr_s=2.0)
VOLUMES = list(RUN.volumes())
PROTOCOL = RUN.protocol.changed(fit={"memories": ["whole", "forgetting", "window"]})
CO2, BELT = (replace(only(RUN.physio, name), stream=name) for name in ("co2", "respiratory"))


def contents(snapshot):
    maps = {(*key, name): m.values for key, found in snapshot.maps.items() for name, m in found.maps.items()}
    traces = {name: trace.grid for name, trace in snapshot.traces.items()}
    return snapshot.quality.as_json(), {
        **maps,
        **traces,
        "mean": snapshot.mean_image,
        "fd": snapshot.scan.fd_mm,
    }


def assert_same(found, expected):
    assert found[0] == expected[0]
    assert found[1].keys() == expected[1].keys()
    for key, values in expected[1].items():
        # Rounding may tip a voxel that is pure noise between two equally poor answers.
        assert np.isclose(found[1][key], values, rtol=1e-3, atol=1e-4, equal_nan=True).mean() > 0.995, key


def play(streams, rng):
    """Interleave the streams at random, in runs of any length, reading now and then."""
    engine, queues = Engine(PROTOCOL, RUN.series), [list(stream) for stream in streams]
    for samples in (CO2, BELT):
        engine.update(replace(samples, values=samples.values[:0]))
    while queues := [queue for queue in queues if queue]:
        queue = queues[rng.integers(len(queues))]
        for _ in range(min(len(queue), rng.choice([1, 5, 60]))):
            engine.update(queue.pop(0))
        if rng.random() < 0.1:
            engine.read()
    return engine


@pytest.fixture(scope="module")
def in_one_piece():
    engine = play([[CO2], [BELT], VOLUMES], np.random.default_rng(0))
    live = contents(engine.read())
    engine.finish()
    return live, contents(engine.read())


@settings(max_examples=4)
@given(co2_size=st.integers(17, 3000), belt_size=st.integers(17, 3000), seed=st.integers(0, 1000))
def test_chunk_sizes_and_interleaving_change_no_result(in_one_piece, co2_size, belt_size, seed):
    engine = play([pieces(CO2, co2_size), pieces(BELT, belt_size), VOLUMES], np.random.default_rng(seed))
    assert_same(contents(engine.read()), in_one_piece[0])
    engine.finish()
    assert_same(contents(engine.read()), in_one_piece[1])


@settings(max_examples=4)
@given(count=st.integers(70, 130))
def test_later_input_never_changes_an_earlier_snapshot(in_one_piece, count):
    engine = Engine(PROTOCOL, RUN.series)
    for event in (until(CO2, 2 * count), until(BELT, 2 * count), *VOLUMES[:count]):
        engine.update(event)
    early = engine.read()
    kept = copy.deepcopy(contents(early))
    for samples in (CO2, BELT):
        engine.update(replace(samples, values=samples.values[::-1].copy()))
    for volume in VOLUMES[count:]:
        engine.update(replace(volume, data=volume.data[::-1]))
    engine.finish()
    engine.read()
    np.testing.assert_equal(contents(early), kept)
    calls = kept[0]["events"]
    assert calls and calls == in_one_piece[1][0]["events"][: len(calls)]


@pytest.mark.parametrize(
    ("physio", "references"), [([CO2], {"petco2", "gm"}), ([BELT], {"rvt", "gm"}), ([], {"gm"})]
)
def test_maps_come_from_whatever_references_there_are(physio, references):
    snapshot = finished(RUN.protocol, RUN.series, physio, VOLUMES)
    assert {key.reference for key in snapshot.maps} == references
    for reference in references:
        assert np.nanmedian(snapshot.image("cvr", reference=reference)[RUN.truth.grey]) > 0


def test_a_dead_reference_holds_up_no_other():
    engine = Engine(RUN.protocol, RUN.series)
    for event in (until(CO2, 20), BELT, *VOLUMES):
        engine.update(event)
    reach_s = {key.reference: found.reach_s for key, found in engine.read().maps.items()}
    assert reach_s.keys() == {"rvt", "gm"} and min(reach_s.values()) > 240


def test_lost_samples_are_reported_and_left_out():
    values = CO2.values.copy()
    values[round((70 - CO2.start_s) * 100) : round((110 - CO2.start_s) * 100)] = np.nan
    snapshot = finished(RUN.protocol, RUN.series, [replace(CO2, values=values)], VOLUMES)
    assert any("no samples from 70" in notice.text for notice in snapshot.notices)
    assert not snapshot.traces["petco2"].covers(np.array([75.0, 105.0])).any()


def test_nan_voxels_are_flagged_and_spread_no_further():
    voxel = tuple(np.argwhere(RUN.truth.grey)[40])
    data = VOLUMES[50].data.astype(np.float32)
    data[voxel] = np.nan
    volumes = [
        *VOLUMES[:50],
        replace(VOLUMES[50], data=data),
        replace(VOLUMES[51], data=data * np.nan),
        *VOLUMES[52:],
    ]
    snapshot = finished(RUN.protocol, RUN.series, [CO2], volumes)
    flags = snapshot.scan.grid.to_image(snapshot.maps["petco2", "lagged", "whole"].flags, 0)
    assert np.argwhere(flags == Flag.BAD_DATA).tolist() == [list(voxel)]
    assert np.isnan(snapshot.image("cvr")[voxel])
    assert np.isfinite(snapshot.image("cvr")[RUN.truth.grey]).mean() > 0.9
    assert any("Volume 51" in notice.text for notice in snapshot.notices)


def test_dummy_missing_and_repeated_volumes():
    protocol = RUN.protocol.changed(imaging={"dummy_volumes": 3})
    snapshot = finished(protocol, RUN.series, VOLUMES[:10], VOLUMES[12:20], VOLUMES[15:16])
    assert snapshot.scan.times_s.tolist() == [2.0 * i for i in (*range(3, 10), *range(12, 20))]
    assert ["never came" in notice.text for notice in snapshot.notices] == [True, False]


@pytest.mark.parametrize("factor", [1 / 7.13, 1 / 71.2, 133.0])
def test_co2_in_another_unit_gives_no_map_and_says_why(factor):
    mislabelled = replace(CO2, channels=(Channel("co2", "mmHg"),), values=CO2.values * factor)
    snapshot = finished(RUN.protocol, RUN.series, [mislabelled, BELT], VOLUMES)
    assert not any(key.reference == "petco2" for key in snapshot.maps)
    assert snapshot.quality.current.cause == "co2-units" and "co2_unit" in snapshot.quality.current.advice


def test_a_mask_on_another_grid_is_refused():
    shifted = RUN.series.affine + np.pad([[20.0]], ((0, 3), (3, 0)))
    for image in (
        Image("m.nii", np.ones((5, 5, 5)), RUN.series.affine),
        Image("m.nii", np.ones(SMALL), shifted),
    ):
        with pytest.raises(InputError, match=r"m\.nii .* another grid .* resample"):
            Engine(RUN.protocol, RUN.series, masks=Masks(brain=image))


def test_a_featureless_phantom_is_not_realigned_out_of_its_slab():
    noise = np.random.default_rng(0).normal(0, 3, (len(VOLUMES), *SMALL))
    flat = zip(VOLUMES, RUN.truth.grey_pct, noise, strict=True)
    snapshot = finished(
        RUN.protocol, RUN.series, [CO2], [replace(v, data=1000 + 10 * pct + n) for v, pct, n in flat]
    )
    assert np.abs(snapshot.scan.motion).max() < 0.01
    assert np.isfinite(snapshot.image("cvr")).mean() > 0.95


def test_volumes_with_nothing_in_them_give_a_reason_once_and_no_empty_map():
    frozen = finished(RUN.protocol, RUN.series, [CO2], [replace(v, data=VOLUMES[0].data) for v in VOLUMES])
    assert not frozen.maps and "never changes" in frozen.withheld["petco2", "lagged", "whole"]
    blank = finished(RUN.protocol, RUN.series, [CO2], [replace(v, data=0 * v.data) for v in VOLUMES])
    assert ["No brain" in notice.text for notice in blank.notices] == [True]

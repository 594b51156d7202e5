"""Spoilt volumes are found as they come, named, and kept out of everything."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.patients import runs
from benchmarks.spoilt import FAULTS, left_out, phantom_errors, with_bright_start, with_spoilt
from rtcvr.engine import Engine
from rtcvr.imaging.scan import Spoilt
from rtcvr.outputs.run import write_run
from rtcvr.protocol import Task
from rtcvr.simulation import Condition, simulate
from rtcvr_adapters.images import folder
from tests.adapters.images.scanner_events import runs_of
from tests.driving import finished, hybrid_volumes, until
from tests.estimators import test_lagged as lagged
from tests.estimators.batch import batch_fit, weights_of

SHAPE = (18, 20, 14)
RUN = simulate(
    seed=3,
    response="canonical",
    shape=SHAPE,
    tr_s=2.0,
    task=Task(first_hold_s=24, hold_s=18, period_s=52, trials=5),
)
PROTOCOL = RUN.protocol.changed(fit={"methods": ["lagged"]})
CLEAN = list(RUN.volumes())
WHY = {0: "unsteady", 1: "unsteady", 2: "unsteady", 23: "spike", 24: "spike"}
WHY |= {70: "dropped-slice", 71: "dropped-slice", 101: "jerk", 102: "jerk"}
SPOILT = with_spoilt(with_bright_start(CLEAN), "whole volume 5 % brighter", [23, 24])
SPOILT = with_spoilt(with_spoilt(SPOILT, "dropped slice", [70, 71]), "jerk", [101, 102])


def analysed(volumes, protocol=PROTOCOL):
    return finished(protocol, RUN.series, [RUN.physio], volumes)


def errors(snapshot):
    return phantom_errors(RUN.truth, snapshot.image("cvr"), snapshot.image("delay"))


def checks(snapshot):
    return {check.name: check for check in snapshot.quality.checks}


@pytest.fixture(scope="module")
def screened():
    return analysed(SPOILT)


@pytest.fixture(scope="module")
def real(real_data):
    """Every other voxel within the slices, for speed."""
    volumes = hybrid_volumes()[:24]
    series = replace(volumes[0].series, shape=(40, 40, 35), affine=volumes[0].series.affine * [2, 2, 1, 1])
    return [replace(volume, series=series, data=volume.data[::2, ::2]) for volume in volumes]


def test_errors_are_those_of_the_clean_run_unless_the_protocol_turns_it_off(screened):
    clean, off = analysed(CLEAN), analysed(SPOILT, PROTOCOL.changed(imaging={"leave_out_spoilt": False}))
    assert clean.scan.is_sound.all() and off.scan.is_sound.all()
    assert (errors(screened) < 1.1 * errors(clean)).all()
    assert errors(off)[0] > 2 * errors(clean)[0]


def test_masks_references_and_maps_are_as_if_they_had_never_come(screened):
    sound = [volume for volume in CLEAN if volume.index not in WHY]
    absent = analysed(sound, PROTOCOL.changed(imaging={"leave_out_spoilt": False}))
    np.testing.assert_array_equal(screened.scan.grid.stored_mask, absent.scan.grid.stored_mask)
    np.testing.assert_array_equal(screened.scan.grid.is_grey, absent.scan.grid.is_grey)
    np.testing.assert_allclose(screened.mean_image, absent.mean_image, rtol=1e-3)
    np.testing.assert_allclose(screened.traces["gm"].values, absent.traces["gm"].values, atol=0.01)
    assert screened.maps.keys() == absent.maps.keys()
    for key, found in absent.maps.items():
        assert screened.maps[key].volumes == found.volumes
        difference = screened.maps[key].maps["cvr"].values - found.maps["cvr"].values
        assert np.nanpercentile(np.abs(difference), 95) < 0.005 * np.nanmedian(found.maps["cvr"].values)
    assert checks(screened)["response"] == checks(absent)["response"]


def test_the_files_and_the_checks_say_which(screened, tmp_path):
    write_run(tmp_path, "run", screened)
    quality = json.loads((tmp_path / "run_quality.json").read_text())
    assert {each["index"]: each["why"] for each in quality["spoilt_volumes"]} == WHY
    for table, column, sound in (("motion", "spoilt", "0"), ("references", "gm_used", "1")):
        with (tmp_path / f"run_desc-{table}_timeseries.tsv").open() as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        assert [index for index, row in enumerate(rows) if row[column] != sound] == list(WHY)
    assert (
        "0-2 (not yet at steady state); 23-24 (spike); 70-71 (dropped slice)"
        in checks(screened)["images"].text
    )


def test_calls_do_not_depend_on_interleaving_or_on_what_comes_later(screened):
    engine = Engine(PROTOCOL, RUN.series)
    engine.update(until(RUN.physio, 0))
    for volume in SPOILT[:25]:
        engine.update(volume)
        engine.read()
    assert engine.read().scan.spoilt.tolist() == screened.scan.spoilt[:25].tolist()
    for volume in SPOILT[25:]:
        engine.update(volume)
    rest = RUN.physio.values[len(until(RUN.physio, 0).values) :]
    engine.update(replace(RUN.physio, start_s=0.0, values=rest))
    engine.finish()
    assert engine.read().quality.as_json() == screened.quality.as_json()
    np.testing.assert_allclose(engine.read().image("cvr"), screened.image("cvr"), atol=1e-4)


def test_there_is_an_image_to_look_at_from_the_first_volume():
    engine = Engine(PROTOCOL, RUN.series)
    engine.update(SPOILT[0])
    assert len(engine.read().scan.times_s) == 1 and engine.read().mean_image.shape == SHAPE


def test_jerks_are_left_out_and_still_seen_by_the_verdict():
    run = simulate("motion", seed=3, shape=SHAPE, tr_s=2.0, volumes=100)
    snapshot = finished(
        run.protocol.changed(fit={"methods": ["lagged"]}), run.series, [run.physio], run.volumes()
    )
    has_jerked = np.abs(np.diff(run.truth.motion[:, :3], axis=0)).sum(axis=1) > 1
    assert (snapshot.scan.spoilt[1:][has_jerked] == Spoilt.JERK).mean() > 0.9
    assert snapshot.quality.current.cause == "motion"


def test_a_slice_that_stays_away_is_never_accepted_and_warns():
    dark = np.arange(SHAPE[2]) != 7
    snapshot = analysed([replace(v, data=v.data * dark) if 60 <= v.index < 90 else v for v in CLEAN])
    assert np.flatnonzero(snapshot.scan.spoilt).tolist() == list(range(60, 90))
    assert (snapshot.quality.current.state, snapshot.quality.current.cause) == ("warn", "spoilt-volumes")


def test_a_change_that_lasts_is_accepted():
    spoilt = left_out([replace(v, data=v.data * 1.1) if v.index >= 12 else v for v in CLEAN[:30]])
    assert np.flatnonzero(spoilt).tolist() == list(range(12, 18))


@pytest.mark.parametrize("right_side", [1, -1], ids=["everywhere", "steal on one side"])
def test_a_strong_fast_response_is_not_a_spike(real_data, right_side):
    """Real CO2, which falls by up to 5 mmHg from one volume to the next."""
    still = simulate("rest", variants=[Condition("half-response", 0.0)], shape=SHAPE, tr_s=3.0, volumes=60)
    mmhg = np.interp(np.arange(60) * 3.0, runs.GRID_S, runs.holds().regressor_mmhg)
    cvr = 0.6 * np.where(np.arange(SHAPE[0]) < SHAPE[0] / 2, 1, right_side)[:, None, None]
    volumes = [replace(v, data=v.data * (1 + cvr * mmhg[v.index] / 100)) for v in still.volumes()]
    assert not left_out(volumes).any()


@pytest.mark.parametrize("fault", FAULTS)
def test_finds_each_fault_in_real_noise_and_nothing_else(real, fault):
    assert np.flatnonzero(left_out(with_spoilt(real, fault, [2, 11, 12, 19]))).tolist() == [2, 11, 12, 19]


def test_a_spoilt_first_volume_is_not_the_template(real):
    volumes = with_spoilt(real[:10], "dropped slice", [0])
    scan, expected = (finished(PROTOCOL, real[0].series, each).scan for each in (volumes, real[1:10]))
    assert scan.spoilt.tolist() == [Spoilt.DROPPED_SLICE] + [0] * 9
    np.testing.assert_array_equal(scan.grid.stored_mask, expected.grid.stored_mask)


@pytest.mark.parametrize(
    ("name", "unsteady"),
    [
        ("ge_live_export", 2),
        ("philips_xtc_parrec", 2),
        ("siemens_mosaic_live_export", 0),
        ("siemens_xa30", 0),
    ],
)
def test_real_exports_with_and_without_dummy_scans(real_data, name, unsteady):
    """The first two start 82 and 7 %, and 2.4 and 0.9 %, above their last volume."""
    (volumes,) = runs_of(folder.read(str(real_data / "scanner" / name))).values()
    assert left_out(volumes).tolist() == [Spoilt.UNSTEADY] * unsteady + [0] * (len(volumes) - unsteady)


@pytest.mark.parametrize("memory", ["whole", "forgetting", "window"])
def test_equals_a_batch_fit_that_gives_them_no_weight(memory):
    series, volumes = lagged.make_run(0.0, noise=3.0)
    spoilt = [0, 1, 90, 91, 200, 201, 240]
    volumes = with_spoilt(volumes, "whole volume 5 % brighter", spoilt)
    protocol = lagged.PROTOCOL.changed(fit={"memories": [memory], "forgetting_s": 100, "window_s": 150})
    snapshot = finished(protocol, series, [lagged.BREATHS], volumes, masks=lagged.MASKS)
    times_s = np.arange(len(volumes)) * series.tr_s
    weights = weights_of(memory, times_s)
    weights[spoilt] = 0
    signal = np.array([[volume.data[1, 2, 3]] for volume in volumes], float)
    lag_s = snapshot.image("delay", memory=memory)[1, 2, 3]
    lag_s += snapshot.maps["petco2", "lagged", memory].details["grey_matter_lag_s"]
    regressor, order = lagged.response_mmhg(times_s - lag_s)[:, None], 4 if memory == "whole" else 1
    slope, _ = batch_fit(times_s, regressor, np.empty((len(times_s), 0)), signal, weights, order)
    expected = 100 * slope.item() / np.average(signal[:, 0], weights=weights)
    assert snapshot.image("cvr", memory=memory)[1, 2, 3] == pytest.approx(expected, rel=1e-4)

"""The run truly starts at START_S on the device's clock, or at NOON in Unix time."""

import re
from dataclasses import replace

import numpy as np
import pytest

from rtcvr.playback.from_files import replay
from tests.session import scenes
from tests.session.scenes import COUNT, NOON, TR_S, made, physio_arrivals, volume_arrivals, with_triggers

START_S = 812.34
TRIGGERS = (TR_S * np.arange(COUNT)).tolist()
DUMMIES = [-6.0, -4.0, -2.0]


def align(triggers_s, *, clock="device", scale=1.0, settings=None, **volumes):
    physio = with_triggers(made().physio, triggers_s)
    start_s = NOON if clock == "unix" else START_S
    arrivals = scenes.watched(
        physio_arrivals(physio, start_s, clock=clock, scale=scale), volume_arrivals(made(), **volumes)
    )
    (run,), _ = scenes.play(arrivals, made().protocol.changed(physio=settings or {}))
    (alignment,) = run.alignments
    return alignment, alignment.start_s - start_s, run


def assert_maps_of_physio_in_run_time(run):
    (expected,) = replay(made().volumes, [[made().physio]], made().protocol)
    assert run.snapshot.quality.current.state == expected.snapshot.quality.current.state
    for name in ("cvr", "delay"):
        np.testing.assert_allclose(run.snapshot.image(name), expected.snapshot.image(name), atol=1e-3)


def test_triggers_give_the_maps_of_physio_in_run_time():
    alignment, error_s, run = align(TRIGGERS, late_s=2.7)
    assert (alignment.method, alignment.doubt, scenes.faults(run)) == ("triggers", "", "")
    assert abs(error_s) < 1e-6 and "triggers" in run.alignment
    assert_maps_of_physio_in_run_time(run)


@pytest.mark.parametrize(
    ("triggers_s", "options"),
    [
        ([-13.3, -0.7, *TRIGGERS[:2], *TRIGGERS[3:30], 61.1, *TRIGGERS[33:]], {}),
        ([t + 0.2 * k for t in TRIGGERS for k in range(10)], {}),
        (DUMMIES + TRIGGERS, {}),
        (DUMMIES + TRIGGERS, {"late_s": 5.0, "settings": {"dummy_triggers": 3}}),
        (DUMMIES[2:] + TRIGGERS, {"stamp_error_s": 0.03}),
        (TRIGGERS, {"stamp_error_s": 3600.0}),
    ],
    ids=["stray-and-missing", "slices", "dummies", "stated-dummies", "dummy-by-stamp", "wrong-stamps"],
)
def test_awkward_triggers(triggers_s, options):
    alignment, error_s, _ = align(triggers_s, **options)
    assert (alignment.method, alignment.doubt) == ("triggers", "") and abs(error_s) < 0.011


def test_a_wrong_guess_of_dummies_is_corrected_by_the_count_of_triggers():
    _, error_s, run = align(DUMMIES[2:] + TRIGGERS)
    assert error_s == pytest.approx(0, abs=0.011) and "dummy_triggers = 1" in scenes.faults(run)
    assert_maps_of_physio_in_run_time(run)


@pytest.mark.parametrize("planned", [COUNT, None])
def test_a_slow_export_is_not_left_as_dummy_scans(planned):
    alignment, error_s, run = align(TRIGGERS, late_s=5.0, volumes=planned)
    assert (alignment.doubt, scenes.faults(run)) == ("", "") and error_s == pytest.approx(0, abs=0.011)
    assert "4.0 s later in the run" in run.snapshot.notices[-1].text
    assert_maps_of_physio_in_run_time(run)


def test_a_slow_export_names_both_causes_until_the_triggers_can_be_counted():
    sources = physio_arrivals(made().physio, START_S), volume_arrivals(made(), late_s=5.0)
    _, runner = scenes.play((a for a in scenes.watched(*sources) if a.time_s < NOON + 60), finish=False)
    (fault,) = runner.read().faults
    assert "5 s after their triggers: the export is slow, or the first triggers were dummy" in fault.text


def test_clock_drift_is_followed():
    alignment, _, _ = align(TRIGGERS, scale=1.002)
    assert alignment.to_run_s(START_S + 1.002 * TRIGGERS[-1]) == pytest.approx(TRIGGERS[-1], abs=0.03)


@pytest.mark.parametrize("triggers_s", [None, [-20.0]], ids=["no-channel", "no-pulses"])
@pytest.mark.parametrize("clock", ["unix", "device"])
def test_stamps_come_next_and_arrival_time_is_not_acquisition_time(triggers_s, clock):
    alignment, error_s, _ = align(triggers_s, clock=clock, stamp_error_s=0.0, late_s=3.0)
    assert (alignment.method, alignment.doubt) == ("stamps", "") and abs(error_s) < 0.02


def test_a_stated_start_is_used():
    alignment, error_s, _ = align(None, settings={"scan_start_s": START_S})
    assert (alignment.method, error_s) == ("stated", 0)


@pytest.mark.parametrize("stamp_error_s", [None, 75.0, -3600.0])
def test_arrival_times_are_the_last_resort_and_doubtful(stamp_error_s):
    alignment, error_s, run = align(None, clock="unix", stamp_error_s=stamp_error_s)
    assert alignment.method == "arrival" and abs(error_s) < 0.6 and "doubtful" in scenes.faults(run)


def test_a_second_device_is_timed_by_the_triggers_of_the_first():
    physio = with_triggers(made().physio, None)
    other = with_triggers(made().physio, TRIGGERS)
    (column,) = (i for i, channel in enumerate(other.channels) if channel not in physio.channels)
    other = replace(other, stream="box", channels=(other.channels[column],), values=other.values[:, [column]])
    sources = physio_arrivals(physio, START_S), physio_arrivals(other, 5.0), volume_arrivals(made(), late_s=3)
    (run,), _ = scenes.play(scenes.watched(*sources))
    assert [a.start_s for a in run.alignments] == pytest.approx([START_S, 5.0], abs=0.011)


@pytest.mark.parametrize("triggers_s", [TRIGGERS, None], ids=["triggers", "none"])
def test_a_device_whose_clock_starts_again_is_rejoined_and_still_covers_the_run(triggers_s):
    physio = with_triggers(made().physio, triggers_s)
    before = [a for a in physio_arrivals(physio, START_S) if a.time_s < NOON + 50]
    after = [a for a in physio_arrivals(physio, -50.0, at_s=NOON + 0.1) if a.time_s > NOON + 52]
    (run,), _ = scenes.play(scenes.watched(before, after, volume_arrivals(made())))
    (alignment,) = run.alignments
    assert alignment.start_s == pytest.approx(-50, abs=0.011 if triggers_s else 0.6)
    assert bool(alignment.doubt) == (triggers_s is None)
    assert re.search("started again during the run, at (49|50) s", scenes.faults(run))
    assert "covers" not in scenes.faults(run)


def test_an_earlier_scan_in_the_backlog_of_a_growing_file_is_not_taken():
    physio = with_triggers(made().physio, TRIGGERS)
    backlog = scenes.Arrival(NOON + physio.start_s - 1, scenes.on_clock(physio, START_S - 300))
    (run,), _ = scenes.play(
        scenes.watched([backlog], physio_arrivals(physio, START_S), volume_arrivals(made()))
    )
    assert run.alignments[0].start_s == pytest.approx(START_S) and not run.alignments[0].doubt

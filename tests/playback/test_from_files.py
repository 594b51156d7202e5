import json
from dataclasses import replace

import numpy as np
import pytest

from rtcvr.errors import InputError, OutputError
from rtcvr.events import Breaths
from rtcvr.playback.check import check
from rtcvr.playback.from_files import replay
from rtcvr.protocol import load_protocol
from tests.session import scenes
from tests.session.scenes import COUNT, NOON, TR_S, made, on_clock, with_triggers

TRIGGERS = (TR_S * np.arange(COUNT)).tolist()


def one(*physio, bold=None, **settings):
    (run,) = replay(bold or made().volumes, [list(physio)], made().protocol.changed(physio=settings))
    return run, run.alignments[0]


def other_scan(count, tr_s=TR_S, stream="earlier"):
    """Breathing with no relation to the run."""
    samples = made(1).physio
    values = np.roll(samples.values, round(21 * samples.rate_hz), axis=0)
    return replace(with_triggers(replace(samples, values=values), tr_s * np.arange(count)), stream=stream)


def test_the_scan_is_matched_by_count_and_tr():
    others = other_scan(50), other_scan(COUNT, 1.5, "faster")
    run, found = one(*(on_clock(o, 300.0) for o in others), on_clock(made().physio, 77.0))
    assert (found.stream, found.method, found.doubt) == (made().physio.stream, "triggers", "")
    assert found.start_s == pytest.approx(77, abs=0.011) and run.snapshot.quality.current.state == "good"


def test_equal_scans_are_told_apart_by_the_data_and_flagged():
    run, found = one(on_clock(other_scan(COUNT), 300.0), on_clock(made().physio, 77.0))
    assert found.start_s == pytest.approx(77, abs=0.011) and "2 possible scans" in scenes.faults(run)


def test_scans_that_cannot_be_told_apart_are_listed_and_can_be_chosen():
    twins = (
        on_clock(replace(made().physio, stream="a"), 77.0),
        on_clock(replace(made().physio, stream="b"), 900.0),
    )
    with pytest.raises(
        InputError, match=r"70 triggers at 2 s from 77.00 s in a; .*900.00 s in b.*scan_start_s"
    ):
        one(*twins)
    assert one(*twins, scan_start_s=900.0)[1].stream == "b"


@pytest.mark.parametrize(("settings", "is_doubtful"), [({}, True), ({"dummy_triggers": 2}, False)])
def test_extra_triggers_are_dummy_scans(settings, is_doubtful):
    _, found = one(on_clock(with_triggers(made().physio, [-4, -2, *TRIGGERS]), 77.0), **settings)
    assert found.start_s == pytest.approx(77, abs=0.011) and bool(found.doubt) == is_doubtful


def test_drift_is_taken_out():
    run, found = one(on_clock(made().physio, 77.0, scale=1.003))
    expected = one(made().physio)[0].snapshot.traces["petco2"]
    assert found.scale == pytest.approx(1.003, abs=5e-5)
    np.testing.assert_allclose(run.snapshot.traces["petco2"].times_s, expected.times_s, atol=0.05)


def test_triggers_overrule_a_wrong_start_time():
    run, found = one(on_clock(made().physio, 12.0, "run"))
    assert found.start_s == pytest.approx(12, abs=0.011) and "StartTime" in scenes.faults(run)


def test_stamps_are_used_without_triggers():
    stamped = [arrival.item for arrival in scenes.volume_arrivals(made(), stamp_error_s=0.0)]
    _, found = one(on_clock(with_triggers(made().physio, None), NOON, "unix"), bold=stamped)
    assert (found.method, found.start_s, found.doubt) == ("stamps", NOON, "")


def test_breaths_with_no_clock_are_placed_by_the_data_and_flagged():
    truth = made().truth
    run, found = one(
        Breaths(
            stream="gas", times_s=truth.breath_times_s + 4000, petco2_mmhg=truth.petco2_mmhg, clock="device"
        )
    )
    assert (
        found.method == "data" and found.start_s == pytest.approx(4000, abs=4) and "doubtful" in run.alignment
    )


def test_physio_that_does_not_cover_the_run_is_refused():
    short = replace(made().physio, values=made().physio.values[: len(made().physio.values) // 2])
    with pytest.raises(InputError, match=r"covers -\d+ to \d+ s of a run from 0 to 140 s"):
        one(short)


def test_a_named_channel_must_exist():
    with pytest.raises(InputError, match=r"Capno7.*co2"):
        one(made().physio, co2="Capno7")


def test_of_several_series_the_longest_gets_physio_with_a_stated_start():
    aborted = [arrival.item for arrival in scenes.volume_arrivals(made(), count=5, id="0", name="aborted")]
    with pytest.warns(UserWarning, match="aborted is left out"):
        assert one(made().physio, bold=[*aborted, *made().volumes()])[0].name == made().series.name


def test_results_say_how_they_were_timed_and_are_not_overwritten_unasked(tmp_path):
    arguments = made().volumes, [[on_clock(made().physio, 77.0)]], made().protocol
    (run,) = replay(*arguments, out=tmp_path)
    (timing,) = json.loads((tmp_path / f"{run.name}_quality.json").read_text())["alignment"]
    assert (timing["method"], timing["scan_start_s"], timing["doubt"]) == ("triggers", 77.0, None)
    assert json.loads((tmp_path / f"{run.name}_timings.json").read_text())["volume"]["calls"] == COUNT
    assert (tmp_path / f"{run.name}_report.html").exists()
    with pytest.raises(OutputError, match="--overwrite"):
        replay(*arguments, out=tmp_path)


def test_check_gives_the_trials_of_a_replay():
    best, scans = check([on_clock(other_scan(30), 0.0), on_clock(made().physio, 77.0)], made().protocol)
    expected = one(made().physio)[0].snapshot.quality
    assert len(scans) == 2 and best is scans[1]
    assert [(t.status, t.rise_mmhg) for t in best.snapshot.quality.trials] == [
        (t.status, pytest.approx(t.rise_mmhg, abs=0.01)) for t in expected.trials
    ]


def test_without_triggers_check_finds_the_task_in_the_recording():
    best, _ = check([on_clock(with_triggers(made().physio, None), 77.0)], made().protocol)
    assert best.alignments[0].start_s == pytest.approx(77, abs=5) and "doubtful" in scenes.faults(best)
    assert [trial.status for trial in best.snapshot.quality.trials] == ["ok"] * 3


def test_check_splits_a_real_labchart_recording(real_data):
    protocol = load_protocol(real_data / "physio/breathhold_protocol.toml")
    best, scans = check(real_data / "physio/labchart_export.txt.gz", protocol)
    assert [scan.alignments[0].start_s for scan in scans] == pytest.approx([1271.34, 1885.34], abs=0.011)
    assert [scan.snapshot.quality.current.state for scan in scans] == ["stop", "good"] and best is scans[1]

"""Real recordings, and faults edited into them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recordings import without_exhales
from rtcvr.protocol import Protocol, load_protocol
from tests.driving import finished, only, real_physio, until

with_and_without_belt = pytest.mark.parametrize("channels", [("co2", "belt"), ("co2",)])


@pytest.fixture(scope="module")
def holds(real_data):
    return real_physio(real_data / "physio/breathhold_physio.tsv.gz")


@pytest.fixture(scope="module")
def judge(real_data):
    stated = load_protocol(real_data / "physio/breathhold_protocol.toml")

    def quality(physio, channels=("co2", "belt"), *, co2=None, end_s=538, protocol=stated):
        if co2 is not None:
            physio = replace(physio, values=np.column_stack([co2, physio.values[:, 1]]))
        return finished(protocol, None, [until(only(physio, *channels), end_s)], end_s=end_s).quality

    return quality


def first_s(quality, *states):
    return next((call.time_s for call in quality.events if call.state in states), np.inf)


@pytest.mark.parametrize("channels", [("co2", "belt"), ("co2",), ("belt",)])
def test_a_well_performed_run_is_good_throughout(holds, judge, channels):
    quality = judge(holds, channels)
    assert {call.state for call in quality.events} == {"good"}
    assert [trial.status for trial in quality.trials] == ["ok"] * 10
    assert all(abs(trial.hold_s - 18) < 3 for trial in quality.trials)


def test_the_line_delay_is_estimated(holds, judge):
    assert judge(holds).line_delay_s == pytest.approx(6, abs=1)


@pytest.mark.parametrize("channels", [("co2", "belt"), ("co2",), ("belt",)])
def test_free_breathing_is_stopped(real_data, judge, channels):
    quality = judge(real_physio(real_data / "physio/freebreathing_physio.tsv.gz"), channels, end_s=358)
    assert first_s(quality, "stop") <= 115
    assert (quality.current.state, quality.current.cause, quality.trusted_reference) == (
        "stop",
        "no-hold",
        None,
    )


@with_and_without_belt
def test_removed_exhales(holds, judge, channels):
    quality = judge(holds, channels, co2=without_exhales(holds.values[:, 0], range(1, 11)))
    assert first_s(quality, "warn") <= 60 and first_s(quality, "fallback") <= 112
    assert [call.state for call in quality.events] == ["warn", "fallback"]
    assert {trial.status for trial in quality.trials} == {"no-exhale"}


@with_and_without_belt
@pytest.mark.parametrize("trial", [1, 5, 9])
def test_one_removed_exhale_only_warns(holds, judge, channels, trial):
    quality = judge(holds, channels, co2=without_exhales(holds.values[:, 0], [trial]))
    assert {call.state for call in quality.events} == {"good", "warn"}
    assert [t.onset_s for t in quality.trials if not t.used] == [pytest.approx(24 + 52.2 * (trial - 1))]
    assert quality.current.state == "good"


@with_and_without_belt
@pytest.mark.parametrize(("factor", "cause"), [(0, "dead-co2"), (1 / 3, "weak-co2")])
@pytest.mark.parametrize("drop_s", [5, 25, 33, 60, 110, 124, 130, 138, 150, 156])
def test_co2_that_drops(holds, judge, channels, factor, cause, drop_s):
    co2 = holds.values[:, 0].copy()
    co2[(drop_s + 40) * 100 :] *= factor
    quality = judge(holds, channels, co2=co2, end_s=drop_s + 130)
    assert drop_s < first_s(quality, "warn") <= drop_s + 25
    assert (quality.current.state, quality.current.cause) == ("fallback", cause)
    assert first_s(quality, "stop") == np.inf


@with_and_without_belt
def test_the_period_is_inferred_without_a_protocol(holds, judge, channels):
    quality = judge(holds, channels, protocol=Protocol())
    assert quality.task.period_s == pytest.approx(52.2, abs=0.3)
    assert quality.current.state == "good" and any("inferred" in note for note in quality.notes)
    assert 50 < quality.relative_power["petco2"] < 62


@pytest.mark.parametrize("late_s", [-5, 5])
def test_a_task_that_is_off_its_schedule_is_still_good(holds, judge, late_s):
    quality = judge(replace(holds, start_s=holds.start_s + late_s))
    assert {call.state for call in quality.events} == {"good"}

"""The verdict on textbook traces, which owe nothing to the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from rtcvr.events import Breaths, Channel, Samples, Series, Volume
from rtcvr.protocol import Protocol, Task
from tests.driving import finished

RATE_HZ = 25
TIMES_S = np.arange(420 * RATE_HZ) / RATE_HZ
BREATH_S = 4.0
HOLDS = Task(kind="breath-hold", first_hold_s=24, hold_s=16, period_s=52, trials=7)
BLOCKS = Task(kind="gas", first_hold_s=60, hold_s=60, period_s=120, trials=3)
IN_BLOCK = TIMES_S % 120 >= 60
SINCE_HOLD_S = (TIMES_S - 24) % 52 - 16  # negative during one


def capnogram(expired_mmhg, inspired_mmhg=0):
    return np.where(TIMES_S % BREATH_S < BREATH_S / 2, expired_mmhg, inspired_mmhg)


def held_capnogram():
    risen_mmhg = 8 * ((SINCE_HOLD_S < BREATH_S) & (TIMES_S > 24))
    return capnogram(40 + risen_mmhg) * (SINCE_HOLD_S >= 0)


def samples(co2, belt=None, unit="mmHg"):
    traces = {Channel("co2", unit): co2} | ({} if belt is None else {Channel("belt"): belt})
    values = np.column_stack(list(traces.values())).astype(float)
    return Samples(stream="physio", channels=tuple(traces), rate_hz=RATE_HZ, start_s=0, values=values)


def judged(task, *traces, **options):
    return finished(Protocol(task=task), None, [samples(*traces, **options)])


def states(snapshot):
    return {call.state for call in snapshot.quality.events}


@pytest.mark.parametrize(("rail", "clips"), [(1.0, False), (0.5, True)])
def test_a_belt_that_is_exactly_still_in_a_hold_does_not_clip(rail, clips):
    belt = np.where(SINCE_HOLD_S < 0, 1, np.cos(2 * np.pi * TIMES_S / BREATH_S))
    snapshot = judged(HOLDS, held_capnogram(), np.minimum(belt, rail))
    assert states(snapshot) == {"good"}
    assert any("clipping" in note for note in snapshot.quality.notes) == clips


@pytest.mark.parametrize(("step_mmhg", "inspired_mmhg"), [(6, 42), (25, 50)])
def test_gas_steps_with_faint_breaths_or_a_steep_fall(step_mmhg, inspired_mmhg):
    snapshot = judged(BLOCKS, capnogram(38 + step_mmhg * IN_BLOCK, inspired_mmhg * IN_BLOCK))
    assert states(snapshot) == {"good"}
    assert [trial.rise_mmhg for trial in snapshot.quality.trials] == pytest.approx([step_mmhg] * 3, abs=0.1)


def test_noise_on_a_stuck_analyser_is_not_taken_for_faint_breaths():
    stuck = 44 + np.random.default_rng(0).normal(0, 0.4, len(TIMES_S))
    snapshot = judged(BLOCKS, np.where(TIMES_S < 60, capnogram(38), stuck))
    assert snapshot.quality.current.state == "fallback"


def test_electrical_spikes_leave_end_tidal_values_alone():
    co2 = np.repeat(capnogram(40), 2)
    co2[::337], co2[100::411] = 150, -80
    spiked = replace(samples(co2), rate_hz=2 * RATE_HZ)
    values = finished(Protocol(), None, [spiked]).traces["petco2"].values
    assert len(values) >= 103 and values == pytest.approx(40)


def test_noise_on_a_dead_channel_is_not_weak_breathing():
    noise = np.random.default_rng(0).normal(0, 0.8, len(TIMES_S))
    calls = judged(HOLDS, np.where(TIMES_S < 120, held_capnogram(), noise)).quality.events
    assert calls[-1].cause == "dead-co2" and all(call.cause != "weak-co2" for call in calls)


def test_a_gas_run_that_starts_high_has_no_trial_without_a_baseline():
    assert states(judged(Task(kind="gas"), capnogram(48 - 10 * IN_BLOCK))) == {"good"}


def test_a_long_gas_run_keeps_its_first_blocks():
    times_s = np.arange(0, 1500, BREATH_S)
    breaths = Breaths(stream="gas", times_s=times_s, petco2_mmhg=38.0 + 8 * (times_s % 120 >= 60))
    trials = finished(Protocol(task=Task(kind="gas")), None, [breaths]).quality.trials
    assert [trial.onset_s for trial in trials] == pytest.approx(60 + 120 * np.arange(12), abs=BREATH_S)


def test_pauses_in_breathing_count_as_variation_at_rest():
    assert judged(Task(kind="rest"), held_capnogram()).quality.current.state == "good"


def test_holds_that_are_promised_without_a_schedule_are_missed():
    task = Task(kind="breath-hold")
    calls = judged(task, capnogram(40)).quality.events
    assert [(call.state, call.cause) for call in calls] == [("warn", "no-hold"), ("stop", "no-hold")]
    assert states(judged(task, held_capnogram())) == {"good"}


@pytest.mark.parametrize(("volts", "objects"), [(0.5, True), (0.001, False)])
def test_only_a_live_channel_is_faulted_for_its_unit(volts, objects):
    snapshot = judged(HOLDS, capnogram(volts), unit="V")
    assert any("co2_mmhg_per_volt" in notice.text for notice in snapshot.notices) == objects


def test_good_physio_does_not_pass_a_run_with_no_brain():
    series = Series(id="a", name="a", shape=(6, 6, 6), affine=np.eye(4), tr_s=3)
    volumes = [Volume(series=series, index=i, data=np.zeros(series.shape)) for i in range(130)]
    call = finished(Protocol(task=HOLDS), series, [samples(held_capnogram())], volumes).quality.current
    assert (call.state, call.cause) == ("stop", "no-brain")


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("tr_s", [0.8, 1.5, 3.0])
def test_a_run_that_is_stopped_at_once_is_too_short_and_not_brainless(count, tr_s):
    series = Series(id="a", name="a", shape=(8, 8, 8), affine=np.diag([9, 9, 9, 1]), tr_s=tr_s)
    head = np.pad(np.full((6, 6, 6), 1000.0), 1)
    volumes = [Volume(series=series, index=i, data=head) for i in range(count)]
    call = finished(Protocol(task=HOLDS), series, [], volumes).quality.current
    assert (call.state, call.cause) == ("waiting", "too-short")


def test_a_run_that_ends_before_its_first_trial_has_no_power_and_blames_no_sensor():
    late = replace(HOLDS, first_hold_s=60)
    series = Series(id="a", name="a", shape=(8, 8, 8), affine=np.diag([9, 9, 9, 1]), tr_s=1.5)
    head, rng = np.pad(np.full((6, 6, 6), 1000.0), 1), np.random.default_rng(0)
    volumes = [Volume(series=series, index=i, data=head + rng.normal(0, 3, head.shape)) for i in range(20)]
    resting = capnogram(40 + np.sin(TIMES_S / 15))[: 32 * RATE_HZ]
    snapshot = finished(Protocol(task=late), series, [samples(resting)], volumes)
    assert set(snapshot.quality.relative_power.values()) == {None}
    reasons = {why for key, why in snapshot.withheld.items() if key[:2] == ("petco2", "lagged")}
    assert reasons == {"the run was too short to tell the response from drift"}

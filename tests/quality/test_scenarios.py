"""The verdict on simulated runs."""

from dataclasses import replace

import pytest

from benchmarks.verdict import FAILING, is_called_rightly, is_warned_in_time, judge
from rtcvr.engine import Engine
from rtcvr.events import SCANNER, Breaths, Silence
from rtcvr.protocol import Protocol, Task
from rtcvr.simulation import simulate
from tests.driving import SMALL, finished, only, until

TASK = Task(first_hold_s=24, hold_s=18, period_s=52, trials=6)


def quality_of(run, protocol=None):
    return finished(protocol or run.protocol, None, [run.physio], end_s=run.truth.script.duration_s).quality


def states(quality):
    return [call.state for call in quality.events if call.cause not in ("finished", "salvaged")]


@pytest.mark.parametrize("scenario", FAILING)
def test_each_cause_is_called_by_its_second_trial(scenario):
    outcome = judge(scenario, seed=17)
    assert is_warned_in_time(outcome) and is_called_rightly(outcome)
    assert outcome.calls[-1][1:] == (FAILING[scenario], scenario)


@pytest.mark.parametrize(("scenario", "seed"), [("silent-source", 10032), ("short-hold", 10115)])
def test_a_weak_slow_brain_or_a_noisy_belt_does_not_mislead_the_call(scenario, seed):
    assert is_called_rightly(judge(scenario, seed))


@pytest.mark.parametrize("seed", [10071, 10111])
def test_overbreathing_between_holds_is_not_a_fault_of_the_analyser(seed):
    assert {state for _, state, _ in judge("good", seed).calls} == {"good"}


@pytest.mark.parametrize(("scenario", "note"), [("flat-belt", "no breathing"), ("clipped-belt", "clipping")])
def test_a_bad_belt_beside_good_co2_is_only_a_note(scenario, note):
    quality = quality_of(simulate(scenario, seed=1, from_trial=2, task=TASK))
    assert states(quality) == ["good"]
    assert any(note in text for text in quality.notes)


def test_it_recovers_when_the_participant_does():
    quality = quality_of(simulate("no-hold", seed=2, from_trial=2, failing_trials=2, task=TASK))
    assert states(quality) == ["good", "warn", "stop", "warn", "good"]


@pytest.mark.parametrize(("scenario", "state"), [("good", "good"), ("no-hold", "stop")])
def test_bold_alone_can_judge(scenario, state):
    run = simulate(scenario, seed=1, task=TASK, shape=SMALL)
    quality = finished(run.protocol, run.series, run.volumes()).quality
    assert quality.current.state == state
    assert any("no CO2" in note for note in quality.notes)


def test_bold_alone_gives_the_period():
    run = simulate(seed=1, task=TASK, shape=SMALL)
    assert finished(Protocol(), run.series, run.volumes()).quality.task.period_s == pytest.approx(52, abs=2)


@pytest.mark.parametrize(
    ("scenario", "state"),
    [("gas", "good"), ("gas-no-step", "stop"), ("rest", "good"), ("rest-flat", "fallback")],
)
@pytest.mark.parametrize("seed", range(3))
def test_gas_and_rest(scenario, state, seed):
    assert quality_of(simulate(scenario, seed=seed)).current.state == state


def test_a_sinusoid_is_measured_from_trough_to_crest():
    task = Task(kind="gas", first_hold_s=30, hold_s=60, period_s=120, trials=3, step_mmhg=8, waveform="sine")
    quality = quality_of(simulate("gas", seed=1, task=task))
    assert [trial.rise_mmhg for trial in quality.trials] == pytest.approx([8] * 3, abs=2.5)


def test_gas_blocks_are_inferred_from_per_breath_values():
    truth = simulate("gas", seed=1).truth
    breaths = Breaths(stream="gas", times_s=truth.breath_times_s, petco2_mmhg=truth.petco2_mmhg)
    quality = finished(Protocol(), None, [breaths]).quality
    assert (quality.task.kind, quality.current.state) == ("gas", "good")
    assert quality.task.period_s == pytest.approx(120, abs=6)


def test_the_operators_limit_warns():
    run = simulate("gas", seed=1)
    quality = quality_of(
        run, run.protocol.changed(quality={"petco2_limit_mmhg": run.truth.petco2_mmhg.max() - 2})
    )
    assert ("warn", "co2-limit") in [(call.state, call.cause) for call in quality.events]


@pytest.mark.parametrize(
    ("scenario", "cause"), [("good", "ready"), ("dead-co2", "dead-co2"), ("weak-co2", "weak-co2")]
)
def test_sensors_are_checked_before_the_scan(scenario, cause):
    run, engine = simulate(scenario, seed=0, from_trial=0), Engine(Protocol(), standby=True)
    engine.update(until(run.physio, 30))
    assert engine.read().quality.current.cause == cause


@pytest.mark.parametrize("stream", [SCANNER, "physio"])
def test_silence_warns_at_once_and_clears(stream):
    run = simulate(seed=1, task=TASK, shape=SMALL)
    physio, volumes = replace(only(run.physio, "co2"), stream="physio"), list(run.volumes())
    engine = Engine(run.protocol, run.series)
    for event in (until(physio, 70), *volumes[:46], Silence(stream=stream, for_s=5)):
        engine.update(event)
    call = engine.read().quality.current
    assert (call.state, call.cause) == ("warn", "silent-source") and stream in call.advice
    for event in (until(physio, 74), *volumes[46:49]):
        engine.update(event)
    assert engine.read().quality.current.state == "good"


def test_the_forecast_holds_the_final_power():
    run = simulate(seed=5, task=TASK)
    early = Engine(run.protocol)
    early.update(until(run.physio, 175))
    forecast = early.read().quality.forecast
    assert forecast.low < quality_of(run).relative_power["petco2"] < forecast.high < forecast.low + 40


@pytest.mark.parametrize(("count", "state", "trials"), [(75, "warn", 2), (140, "good", 4)])
def test_an_aborted_run_says_so_and_has_no_trials_beyond_its_last_volume(count, state, trials):
    run = simulate(seed=1, task=TASK, shape=SMALL)
    volumes = [*list(run.volumes())[:count], Silence(stream=SCANNER, for_s=5)]
    quality = finished(run.protocol, run.series, [run.physio], volumes).quality
    assert (quality.current.state, quality.current.cause, len(quality.trials)) == (state, "cut-short", trials)

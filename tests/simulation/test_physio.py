"""The recordings show what each scenario says. Nothing here uses rtcvr's own detectors."""

import numpy as np
import pytest

from rtcvr.errors import ProtocolError
from rtcvr.protocol import Task
from rtcvr.simulation import SCENARIOS, simulate

TASK = Task(kind="breath-hold", first_hold_s=30, hold_s=20, period_s=58, trials=4)
seeds = pytest.mark.parametrize("seed", range(5))


def channel(run, name, start_s=-np.inf, end_s=np.inf):
    physio = run.physio
    time_s = physio.start_s + np.arange(len(physio.values)) / physio.rate_hz
    column = [found.name for found in physio.channels].index(name)
    return physio.values[(time_s >= start_s) & (time_s < end_s), column]


def seen_rise_mmhg(run, trial):
    onset_s, due_s = trial.onset_s + run.truth.person.line_delay_s, trial.exhale_due_s
    return channel(run, "co2", due_s - 4, due_s + 8).max() - channel(run, "co2", onset_s - 3, onset_s).max()


def belt_swing_l(run, start_s, end_s):
    return np.ptp(channel(run, "respiratory", start_s, end_s)) / abs(run.truth.person.belt_gain)


def true_petco2(run, start_s, end_s):
    times_s = run.truth.breath_times_s
    return run.truth.petco2_mmhg[(times_s >= start_s) & (times_s < end_s)]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_seed_gives_the_same_run_and_builds_no_image(scenario):
    run, again, other = (simulate(scenario, seed=seed, volumes=100) for seed in (1, 1, 2))
    assert np.array_equal(run.physio.values, again.physio.values)
    assert run.truth.person != other.truth.person
    assert np.isfinite(run.physio.values).all()
    assert "phantom" not in vars(run.truth)
    assert "simulated" in run.series.name


def test_there_is_one_trigger_at_the_start_of_each_volume():
    run = simulate(task=TASK, tr_s=0.8)
    edges_s = run.physio.start_s + (np.flatnonzero(np.diff(channel(run, "trigger")) > 0) + 1) / 100
    assert edges_s == pytest.approx(0.8 * np.arange(328), abs=0.006)
    assert (run.physio.start_s, run.physio.end_s) == pytest.approx((-30, 282))


def test_people_span_the_range_of_real_ones():
    people = [simulate(seed=seed, volumes=1).truth.person for seed in range(60)]
    ranges = {
        "breaths_per_min": (8, 20),
        "baseline_mmhg": (28, 45),
        "rise_mmhg": (5, 14),
        "line_delay_s": (1, 9),
    }
    for name, (low, high) in ranges.items():
        values = [getattr(person, name) for person in people]
        assert low <= min(values) and max(values) <= high and np.ptp(values) > 0.8 * (high - low)
    assert len({(person.belt_gain > 0, person.holds_after_inhale) for person in people}) == 4


@seeds
def test_a_good_hold_stills_the_belt_and_its_exhale_reaches_the_sensor_when_due(seed):
    run = simulate(seed=seed, task=TASK)
    for trial in run.truth.trials:
        end_s, due_s = trial.onset_s + trial.hold_s, trial.exhale_due_s
        assert not trial.failed and 18 <= trial.hold_s <= 22
        assert belt_swing_l(run, trial.onset_s, end_s) < 0.5 * belt_swing_l(run, end_s, end_s + 10)
        assert seen_rise_mmhg(run, trial) > 0.6 * run.truth.person.rise_mmhg
        (true_mmhg,) = true_petco2(run, end_s, end_s + run.truth.person.exhale_s + 0.01)
        assert channel(run, "co2", due_s - 1, due_s).max() == pytest.approx(true_mmhg, rel=0.04)
        assert channel(run, "co2", due_s + 0.7, due_s + 0.9).max() < 3


@seeds
def test_with_no_exhale_the_rise_is_real_but_never_seen(seed):
    run = simulate("no-exhale", seed=seed, task=TASK)
    rise_mmhg = run.truth.person.rise_mmhg
    for trial in run.truth.trials:
        before, peak = true_petco2(run, trial.onset_s - 0.01, trial.onset_s + trial.hold_s + 0.01)
        assert peak - before > 0.6 * rise_mmhg
        assert seen_rise_mmhg(run, trial) < 0.4 * rise_mmhg


@seeds
def test_missed_and_short_holds_show_in_the_belt(seed):
    missed, short = (simulate(name, seed=seed, task=TASK) for name in ("no-hold", "short-hold"))
    for trial, cut in zip(missed.truth.trials, short.truth.trials, strict=True):
        assert trial.hold_s == 0 and 4.5 <= cut.hold_s <= 11
        assert belt_swing_l(missed, trial.onset_s + 2, trial.onset_s + 12) > 0.25
        assert belt_swing_l(short, cut.onset_s, cut.onset_s + cut.hold_s) < 0.2
        assert belt_swing_l(short, cut.onset_s + 11, cut.onset_s + 18) > 0.25


@seeds
def test_sensor_faults(seed):
    good, weak, dead, flat, clipped = (
        simulate(name, seed=seed, task=TASK)
        for name in ("good", "weak-co2", "dead-co2", "flat-belt", "clipped-belt")
    )
    assert 0.3 < channel(weak, "co2", 40).mean() / channel(good, "co2", 40).mean() < 0.55
    assert np.abs(channel(dead, "co2", 40)).max() < 2
    assert belt_swing_l(flat, 40, 260) < 0.1
    belt = channel(clipped, "respiratory", 40)
    assert np.isin(belt, [belt.min(), belt.max()]).mean() > 0.3
    assert np.array_equal(channel(clipped, "co2"), channel(good, "co2"))


@pytest.mark.parametrize("scenario", ["short-hold", "no-exhale", "weak-co2", "dead-co2", "flat-belt"])
def test_a_fault_starts_at_its_trial_and_changes_nothing_before(scenario):
    good, run = simulate(task=TASK), simulate(scenario, task=TASK, from_trial=2, failing_trials=2)
    trials, start_s = run.truth.trials, run.truth.fault_start_s
    assert [trial.cause for trial in trials] == [None, scenario, scenario, None]
    assert trials[0].exhale_due_s < start_s < trials[1].onset_s
    for name in ("co2", "respiratory"):
        assert np.array_equal(channel(run, name, end_s=start_s), channel(good, name, end_s=start_s))
    assert seen_rise_mmhg(run, trials[3]) > 0.6 * run.truth.person.rise_mmhg
    assert good.truth.fault_start_s is None


def test_a_fault_can_start_before_the_scan():
    run = simulate("dead-co2", task=TASK, from_trial=0)
    assert channel(run, "co2", -10).max() < 2
    assert all(trial.failed for trial in run.truth.trials)


def test_a_silent_source_ends_or_leaves_a_gap():
    ended = simulate("silent-source", task=TASK, from_trial=3)
    assert ended.physio.end_s == pytest.approx(ended.truth.fault_start_s, abs=0.011)
    back = simulate("silent-source", task=TASK, from_trial=3, failing_trials=1)
    assert np.isnan(channel(back, "co2")).sum() == pytest.approx(5800, abs=1)


@pytest.mark.parametrize(
    ("scenario", "step_mmhg", "expected"), [("gas", 8, 8), ("gas", -8, -8), ("gas-no-step", 8, 0)]
)
def test_gas_blocks_reach_their_step(scenario, step_mmhg, expected):
    run = simulate(scenario, task=Task(step_mmhg=step_mmhg), response="canonical")
    during = [true_petco2(run, start_s + 35, start_s + 60).mean() for start_s in (60, 180, 300)]
    before = [true_petco2(run, start_s - 25, start_s).mean() for start_s in (60, 180, 300)]
    assert np.mean(during) - np.mean(before) == pytest.approx(expected, abs=1.2)
    co2 = channel(run, "co2", 100, 120)
    assert (co2.min() > 0.65 * co2.max()) == (expected > 0)


def test_a_sine_swings_by_the_step_from_trough_to_crest():
    truth = simulate("gas", task=Task(waveform="sine", step_mmhg=8)).truth
    during = (truth.breath_times_s > 60) & (truth.breath_times_s < 420)
    turns = np.exp(2j * np.pi * truth.breath_times_s[during] / 120)
    mmhg = truth.petco2_mmhg[during]
    assert 2 * abs(np.mean((mmhg - mmhg.mean()) * turns)) == pytest.approx(4, abs=0.7)


@seeds
def test_rest_varies_and_flat_rest_does_not(seed):
    assert 0.9 < true_petco2(simulate("rest", seed=seed), 0, 360).std() < 2.2
    assert true_petco2(simulate("rest-flat", seed=seed), 0, 360).std() < 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenario": "sneeze"}, "choose from good"),
        ({"scenario": "no-hold", "task": Task(kind="rest")}, "needs a breath-hold task"),
        ({"from_trial": 9}, "give 1 to 8"),
        ({"failing_trials": 0}, "1 or more"),
        ({"seed": -1}, "0 or more"),
        ({"task": Task(hold_s=20, period_s=25)}, "at least 32"),
        ({"task": Task(trials=1000)}, "at most 6 h"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_a_remedy(options, words):
    with pytest.raises(ProtocolError, match=words):
        simulate(**options)

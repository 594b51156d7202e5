"""Each fault and variant does what it says, by its size and in its time, against the same person without."""

import numpy as np
import pytest

from rtcvr.errors import ProtocolError
from rtcvr.protocol import Task
from rtcvr.simulation import Condition, simulate
from tests.simulation.test_images import stack
from tests.simulation.test_physio import TASK, belt_swing_l, channel, true_petco2

GAS = Task(kind="gas", step_mmhg=10)


def made(*conditions, task=TASK, **options):
    return simulate(faults=conditions, task=task, shape=(12, 14, 10), tr_s=2, noise=0, sways=False, **options)


GOOD = made()


def test_faults_combine_and_keep_to_their_time():
    run = made(Condition("co2-gain", 1.5, 100, 50), Condition("no-hold", start_s=180), "flat-belt")
    assert channel(run, "co2", 100, 150) == pytest.approx(1.5 * channel(GOOD, "co2", 100, 150))
    assert np.array_equal(channel(run, "co2", end_s=100), channel(GOOD, "co2", end_s=100))
    assert np.array_equal(channel(run, "co2", 150, 170), channel(GOOD, "co2", 150, 170))
    assert [trial.hold_s > 0 for trial in run.truth.trials] == [True, True, True, False]
    assert belt_swing_l(run, 0, 260) < 0.1
    assert run.truth.person == GOOD.truth.person


@pytest.mark.parametrize("late_s", [54, -7.5])
def test_a_wrong_clock_moves_the_physio_and_not_the_triggers(late_s):
    run = made(Condition("wrong-clock", late_s))
    for name in ("co2", "respiratory"):
        assert np.array_equal(channel(run, name, late_s, 200 + late_s), channel(GOOD, name, 0, 200))
    assert np.array_equal(channel(run, "trigger"), channel(GOOD, "trigger"))
    assert np.ptp(channel(run, "co2", end_s=-20)) > 20 and np.ptp(channel(run, "co2", 272)) > 20
    assert (GOOD.truth.delay - run.truth.delay)[run.truth.mask] == pytest.approx(late_s, abs=1e-4)


def test_images_out_of_step_leave_the_physio_alone():
    run = made(Condition("out-of-step", 26))
    assert np.array_equal(run.physio.values, GOOD.physio.values)
    assert np.array_equal(stack(run)[13:], stack(GOOD)[:-13])
    assert np.ptp(made(Condition("out-of-step", -3000)).truth.grey_pct) == 0


def test_someone_elses_physio_shows_holds_whatever_the_person_in_the_scanner_did():
    swapped, other = made("swapped-physio"), made("other-physio")
    assert np.array_equal(swapped.physio.values, other.physio.values)
    assert abs(np.corrcoef(*(channel(run, "respiratory", end_s=20) for run in (other, GOOD)))[0, 1]) < 0.6
    assert np.ptp(channel(other, "respiratory", 36, 45)) < 0.3 * np.ptp(channel(other, "respiratory", 55, 70))
    assert np.array_equal(stack(swapped), stack(GOOD))
    assert other.truth.grey_pct.std() < 0.5 * GOOD.truth.grey_pct.std()


def test_a_response_can_be_missing_or_go_missing():
    never, later = made("no-response"), made(Condition("no-response", 0.2, 100))
    assert not never.truth.cvr.any() and not np.ptp(stack(never), axis=0).any()
    assert later.truth.grey_pct == pytest.approx(
        GOOD.truth.grey_pct * np.repeat([1, 0.2], [50, 81]), abs=1e-5
    )


def test_gas_can_be_too_high_or_cut_out():
    good, high, cut = (made(*names, task=GAS) for names in ([], ["gas-too-high"], ["gas-cuts-out"]))
    rises = [true_petco2(run, 228, 242).mean() - true_petco2(good, 0, 60).mean() for run in (good, high, cut)]
    assert rises == pytest.approx([10, 30, 2], abs=2.5)
    assert channel(cut, "co2", end_s=90) == pytest.approx(channel(good, "co2", end_s=90), abs=0.01)


@pytest.mark.parametrize("share", [0.1, 0.25, 0.6])
def test_dropouts_and_lost_volumes_take_their_share(share):
    run = made(
        Condition("co2-dropouts", share), Condition("lost-volumes", share, 120), task=Task(kind="rest")
    )
    has_co2 = channel(made(task=Task(kind="rest")), "co2", 0, 370) > 20
    assert np.mean(channel(run, "co2", 0, 370)[has_co2] < 3) == pytest.approx(share, abs=0.04)
    lost = set(range(180)) - {volume.index for volume in run.volumes()}
    assert min(lost) >= 60 and len(lost) == pytest.approx(120 * share, abs=3)


def test_a_source_can_send_nothing_at_all():
    run = made("silent-source", Condition("lost-volumes", 1))
    assert run.physio.values.shape == (0, 4) and not list(run.volumes())


def test_co2_fades_and_clips():
    fading, clipped = made(Condition("fading-co2", 0.2, 62)), made(Condition("clipped-co2", 1))
    for start_s, share in ((10, 1), (180, 0.52), (268, 0.2)):
        heights = [channel(run, "co2", start_s, start_s + 12).max() for run in (fading, GOOD)]
        assert heights[0] / heights[1] == pytest.approx(share, abs=0.05)
    ceiling_mmhg = GOOD.truth.person.baseline_mmhg + 1
    assert channel(clipped, "co2").max() == ceiling_mmhg < channel(GOOD, "co2").max()


def test_images_lose_their_mean_or_swing():
    assert stack(made("mean-removed")) == pytest.approx(stack(GOOD) - stack(GOOD).mean(axis=0), abs=1e-3)
    erratic, steady = (stack(run)[:, GOOD.truth.grey].mean(axis=1) for run in (made("erratic-bold"), GOOD))
    assert np.std(100 * (erratic / steady - 1)) == pytest.approx(1, abs=0.25)


def test_variants_are_not_faults():
    run = simulate("deep-hold", variants=["panting", "hold-at-zero"], task=TASK)
    trial, gain = run.truth.trials[0], run.truth.person.belt_gain
    assert run.truth.fault_start_s is None and not any(each.failed for each in run.truth.trials)
    assert run.protocol.task.first_hold_s == 0 and abs(trial.onset_s) < 4.5
    litres = channel(run, "respiratory", trial.onset_s - 2.5, trial.onset_s + trial.hold_s) / gain
    assert litres[250] - litres[0] == pytest.approx(2, abs=0.15)
    assert litres[250] - litres[-1] == pytest.approx(0.55, abs=0.2)
    assert len(true_petco2(run, trial.onset_s - 10.4, trial.onset_s)) == 6


def test_half_a_response_and_a_late_territory():
    run = made("half-response", Condition("late-territory", 12))
    assert run.truth.settled_cvr == pytest.approx(0.5 * made(response="canonical").truth.cvr)
    late_s = (run.truth.delay - GOOD.truth.delay)[run.truth.grey].round(3)
    assert set(late_s) == {0, 12} and 0.1 < np.mean(late_s > 0) < 0.4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gas"], "give it as the scenario"),
        (["dead-co2", 2], "has no size"),
        (["co2-dropouts", 25], "give 0 to 1"),
        (["co2-gain", np.nan], "give 0.01 to 100"),
        (["co2-gain", 2, 10, 0], "never in force"),
        (["co2-gain", 2, -np.inf, 30], "no start"),
        (["co2-gain", 2, 999], "under 262 s"),
        (["half-response", None, 30], "whole run"),
        (["gas-cuts-out"], "needs a gas task"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, words):
    with pytest.raises(ProtocolError, match=words):
        made(Condition(*arguments))

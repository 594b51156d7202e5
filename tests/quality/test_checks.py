"""Runs whose map cannot be used do not end good, and the right check says why."""

import json
import re
from dataclasses import replace

import pytest

from rtcvr.outputs.run import quality_json
from rtcvr.protocol import Task
from rtcvr.quality.trials.standing import needed_trials
from rtcvr.simulation import Condition
from tests.quality.runs import BELT, GAS, HOLDS, REST, ending, judged, made, results, text_of

NAMES = ["sensors", "task", "timing", "head", "images", "response"]
DOUBT = "The timing of physio is doubtful. It was placed by arrival times."


def test_a_good_run_lists_its_checks_in_the_quality_file():
    written = json.loads(json.dumps(quality_json(judged(made()))))
    assert (written["verdict"], written["cause"]) == ("good", "finished")
    assert [list(check) for check in written["checks"]] == [["name", "result", "text"]] * 6
    found = {check["name"]: check["result"] for check in written["checks"]}
    assert list(found) == NAMES and all(check["text"] for check in written["checks"])
    assert found == dict.fromkeys(NAMES, "ok") | {"head": "unchecked"}  # motion correction is off


def test_without_images_their_checks_are_unchecked():
    quality = judged(made(), has_images=False).quality
    assert quality.current.state == "good"
    assert [name for name, result in results(quality).items() if result == "unchecked"] == NAMES[3:]


@pytest.mark.parametrize(
    ("fault", "task", "cause"),
    [
        ("other-physio", HOLDS, "no-response"),
        ("no-response", GAS, "no-response"),
        (Condition("out-of-step", 26), HOLDS, "out-of-step"),
        ("erratic-bold", GAS, "unsteady"),
    ],
)
def test_a_brain_that_does_not_follow_warns_and_never_stops(fault, task, cause):
    quality = judged(made(fault, task=task)).quality
    assert ending(quality) == ("warn", cause)
    assert (results(quality)["response"], results(quality)["task"]) == ("doubt", "ok")
    assert not {"stop", "fallback"} & {call.state for call in quality.events}
    assert quality.trusted_reference != "petco2"


def test_a_missing_response_is_called_by_the_third_hold_and_not_diagnosed():
    call = next(call for call in judged(made("other-physio")).quality.events if call.state == "warn")
    assert call.time_s <= HOLDS.first_hold_s + 2 * HOLDS.period_s + HOLDS.hold_s
    assert all(reason in call.advice for reason in ("recording", "timing", "reserve"))


@pytest.mark.parametrize("variant", ["half-response", "late-peak", "late-territory"])
def test_an_unusual_brain_is_no_fault(variant):
    quality = judged(made(task=GAS, variants=[variant])).quality
    assert {call.state for call in quality.events} == {"good"} and results(quality)["response"] == "ok"


@pytest.mark.parametrize(
    ("fault", "task", "cause", "check"),
    [
        (Condition("co2-gain", 2), HOLDS, "co2-baseline", "sensors"),
        (Condition("co2-gain", 1.3, start_s=160), HOLDS, "co2-jump", "sensors"),
        (Condition("gas-too-high", 3), GAS, "overshoot", "task"),
    ],
)
def test_implausible_co2_warns(fault, task, cause, check):
    quality = judged(made(fault, task=task), has_images=False).quality
    assert ending(quality) == ("warn", cause) and results(quality)[check] == "doubt"


@pytest.mark.parametrize(("seed", "last_trial"), [(1, "dead-co2"), (2, "ok")])
def test_clipping_is_named_even_where_it_hides_the_breaths(seed, last_trial):
    quality = judged(made(Condition("clipped-co2", 5), task=GAS, seed=seed), has_images=False).quality
    assert ending(quality) == ("warn", "clipped-co2") and quality.trials[-1].status == last_trial


@pytest.mark.parametrize("seed", range(6))
def test_gas_that_cuts_out_half_way_warns(seed):
    quality = judged(made(Condition("gas-cuts-out", 0.5), task=GAS, seed=seed), has_images=False).quality
    assert ending(quality) == ("warn", "cut-out") and results(quality)["task"] == "doubt"


def test_the_protocol_sets_the_plausible_baseline():
    run = made(Condition("co2-gain", 2))
    allowed = replace(run, protocol=run.protocol.changed(quality={"max_baseline_mmhg": 100}))
    assert judged(allowed, has_images=False).quality.current.state == "good"


def test_a_rest_run_that_lost_a_quarter_of_its_co2():
    quality = judged(
        made(Condition("dead-co2", start_s=100, length_s=90), task=REST), has_images=False
    ).quality
    assert ending(quality) == ("warn", "lost-co2") and results(quality)["sensors"] == "doubt"
    assert int(re.search(r"(\d+) % of the run", quality.current.advice)[1]) == pytest.approx(25, abs=5)


def test_a_gas_run_that_lost_its_co2_between_good_blocks():
    rests_s = [GAS.first_hold_s + number * GAS.period_s + GAS.hold_s for number in range(GAS.trials)]
    faults = [Condition("dead-co2", start_s=rest_s + 15, length_s=25) for rest_s in rests_s]
    quality = judged(made(*faults, task=GAS), has_images=False).quality
    assert [trial.status for trial in quality.trials] == ["ok"] * GAS.trials
    assert ending(quality) == ("warn", "lost-co2")


@pytest.mark.parametrize(("hit", "cause"), [(1, "finished"), (2, "lost-co2")])
def test_a_good_hold_is_no_use_if_co2_is_lost_during_its_response(hit, cause):
    run = made(task=replace(HOLDS, period_s=90))
    faults = [
        Condition("dead-co2", start_s=trial.onset_s + trial.hold_s + 4, length_s=30)
        for trial in run.truth.trials[:hit]
    ]
    quality = judged(made(*faults, task=replace(HOLDS, period_s=90)), has_images=False).quality
    assert [trial.status for trial in quality.trials] == ["ok"] * 4
    assert quality.current.cause == cause and (quality.trusted_reference == "petco2") == (hit == 1)


def test_co2_that_sinks_after_the_last_gas_block_began():
    last_s = GAS.first_hold_s + (GAS.trials - 1) * GAS.period_s + GAS.hold_s
    quality = judged(made(Condition("co2-gain", 0.75, start_s=last_s), task=GAS), has_images=False).quality
    assert ending(quality) == ("warn", "co2-jump")


@pytest.mark.parametrize("seed", range(3))
def test_dropouts_are_not_taken_for_holds(seed):
    run = made("co2-dropouts", task=REST, seed=seed)
    unstated = replace(run, protocol=replace(run.protocol, task=Task()))
    quality = judged(unstated, channels=["co2"], has_images=False).quality
    assert not quality.is_task_inferred and not quality.trials and quality.current.state != "good"


def test_two_good_trials_after_four_with_no_hold_are_too_few():
    run = made(Condition("no-hold", length_s=220, start_s=0), task=replace(HOLDS, trials=6))
    quality = judged(run, has_images=False).quality
    assert [trial.status for trial in quality.trials] == ["no-hold"] * 4 + ["ok"] * 2
    assert ending(quality) == ("warn", "few-trials") and results(quality)["task"] == "doubt"
    assert "2 of 6; it takes 3" in quality.current.advice


def test_a_map_takes_three_trials_and_half_of_those_planned():
    assert [needed_trials(planned) for planned in (1, 2, 3, 6, 7, 10)] == [1, 2, 3, 3, 4, 5]


def test_images_with_their_mean_removed_are_stopped():
    quality = judged(made("mean-removed", task=replace(HOLDS, trials=2)), is_masked=True).quality
    assert ending(quality) == ("stop", "not-raw") and results(quality)["images"] == "failed"
    assert quality.trusted_reference is None
    assert next(call.time_s for call in quality.events if call.state == "stop") < HOLDS.first_hold_s


def test_lost_volumes_warn():
    quality = judged(made(Condition("lost-volumes", 0.25))).quality
    assert ending(quality) == ("warn", "lost-volumes") and results(quality)["images"] == "doubt"


def test_a_doubt_about_timing_stands_at_the_end():
    quality = judged(made(Condition("out-of-step", 54)), timing_doubt=DOUBT).quality
    assert quality.current.state == "warn" and results(quality)["timing"] == "doubt"
    assert DOUBT in quality.current.advice and quality.trusted_reference != "petco2"


def test_a_response_that_fits_settles_a_doubt_about_timing():
    quality = judged(made(), timing_doubt=DOUBT).quality
    assert (quality.events[0].state, quality.events[0].cause) == ("warn", "timing")
    assert ending(quality) == ("good", "finished") and DOUBT not in quality.current.advice
    assert results(quality)["timing"] == "ok" and "settles" in text_of(quality, "timing")


def test_with_no_images_a_doubt_about_timing_is_a_reservation():
    quality = judged(made(), has_images=False, timing_doubt=DOUBT).quality
    assert quality.current.state == "good" and results(quality)["timing"] == "unchecked"
    assert DOUBT in quality.current.advice and "nothing needs repeating" not in quality.current.advice


def test_the_final_advice_names_every_doubt():
    faults = Condition("co2-gain", 2), Condition("no-hold", start_s=0, length_s=270), "no-response"
    quality = judged(made(*faults, task=replace(HOLDS, trials=7)), timing_doubt=DOUBT).quality
    assert quality.sufficient["petco2"] is False
    for words in ("Resting end-tidal CO2", "Too few trials", "Grey matter", DOUBT, "power is insufficient"):
        assert words in quality.current.advice


@pytest.mark.parametrize(
    ("fault", "task", "channels", "absent"),
    [
        ("gas-no-step", GAS, [], "CO2|belt|cannula"),
        ("no-hold", HOLDS, [], "CO2|belt|cannula"),
        ("no-response", HOLDS, [BELT], "CO2|cannula"),
        ("flat-belt", REST, [BELT], "CO2|cannula"),
        ("short-hold", HOLDS, ["co2"], "belt"),
    ],
)
def test_advice_names_only_sensors_that_exist(fault, task, channels, absent):
    quality = judged(made(fault, task=task), channels=channels, has_images=task != REST).quality
    assert quality.current.state in ("warn", "stop")
    assert not re.findall(absent, " ".join(call.advice for call in quality.events))


def test_a_rest_run_with_only_a_belt_is_good():
    quality = judged(made(task=REST, volumes=100), channels=[BELT]).quality
    assert {call.state for call in quality.events} == {"good"} and quality.trusted_reference == "gm"
    assert (results(quality)["task"], results(quality)["response"]) == ("unchecked", "unchecked")


@pytest.mark.parametrize(
    ("channels", "starts_with_the_scan"), [(["co2", BELT], False), (["co2"], True), ([BELT], True)]
)
def test_a_hold_at_zero_is_good(channels, starts_with_the_scan):
    run = made(variants=["hold-at-zero"])
    if starts_with_the_scan:
        first = round(-run.physio.start_s * run.physio.rate_hz)
        run = replace(run, physio=replace(run.physio, start_s=0.0, values=run.physio.values[first:]))
    quality = judged(run, channels=channels, has_images=False).quality
    assert [(trial.onset_s, trial.status) for trial in quality.trials] == [(52 * n, "ok") for n in range(4)]
    assert {call.state for call in quality.events} == {"good"}

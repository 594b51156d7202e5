"""What frames say of precision, progress, maps, triggers and practice."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rtcvr.console.frames import Frames
from rtcvr.console.wish import Wish
from rtcvr.outputs.report.headline import numbers
from rtcvr.protocol import load_protocol
from rtcvr.quality.report import Call, Forecast, Precision
from rtcvr.session.view import Triggers
from tests.console.days import NOON_S, practising, precise, second_participant, with_quality
from tests.console.runs import MIDWAY_S, views, with_snapshot


def frame(view, **wish):
    frames = Frames()
    frames.adopt(view)
    return {name: json.loads(text) for name, text in frames.parts(Wish(**wish)).items()}


@pytest.mark.parametrize(
    ("more_trials", "answer"),
    [
        (0, "Enough: the run can end"),
        (1, "About 1 more trial; the plan has 2 left"),
        (3, "About 3 more trials; the plan has only 2 left"),
        (None, "More trials are unlikely to reach the target"),
    ],
)
def test_is_it_enough_after_three_of_five_trials(more_trials, answer):
    assert frame(precise(views()[1], more_trials))["verdict"]["enough"]["answer"] == answer


def test_a_precise_run_with_too_few_trials_is_told_what_it_lacks():
    early = with_quality(views()[1], precision=Precision(0.3, 3.0, 8.0, 1))
    enough = frame(early)["verdict"]["enough"]
    assert enough["answer"] == "Precise, but it takes 3 good trials and their recovery"
    assert not enough["is_enough"]


@pytest.mark.parametrize(("stage", "word"), [(1, "Waiting"), (2, "No verdict")])
def test_only_a_run_under_way_is_waiting(stage, word):
    unjudged = with_quality(views()[stage], current=Call(30.0, "waiting", "too-short", ""))
    assert frame(unjudged)["verdict"]["word"] == word


@pytest.mark.parametrize("state", ["waiting", "warn", "fallback", "stop"])
def test_it_is_never_enough_under_a_verdict_that_is_not_good(state):
    enough = frame(precise(views()[1], 0, state))["verdict"]["enough"]
    assert enough is None or not (enough["is_enough"] or "enough" in enough["answer"].lower())
    assert "Enough" not in numbers(precise(views()[2], 0, state).run.snapshot)


def test_the_report_gives_the_precision_against_its_target():
    reached, short = (numbers(precise(views()[2], more).run.snapshot) for more in (0, 2))
    assert (
        "0.300 ± 0.024" in reached and "Enough: the target was reached (error 8.0 %, target 10 %)" in reached
    )
    assert "Short of the target by about 2 trials" in short


def test_the_countdown_stops_with_the_volumes():
    verdict = frame(with_snapshot(views()[1], time_s=MIDWAY_S + 50))["verdict"]
    phase, time_s = verdict["progress"]["phase"], verdict["progress"]["time_s"]
    assert (phase["name"], phase["left_s"], time_s) == ("No new volumes", None, MIDWAY_S)
    assert verdict["trials"][4]["kind"] == "planned"


def test_the_countdown_stops_at_once_with_the_last_planned_volume():
    scan = views()[1].run.snapshot.scan
    grid = replace(scan.grid, series=replace(scan.grid.series, volumes=len(scan.times_s)))
    phase = frame(with_snapshot(views()[1], scan=replace(scan, grid=grid)))["verdict"]["progress"]["phase"]
    assert (phase["name"], phase["left_s"]) == ("Scan ended", None)


def test_each_map_has_its_own_error_or_none():
    key, found = next(pair for pair in views()[2].run.snapshot.maps.items() if pair[0].method == "lagged")
    delay = replace(found.maps["delay"], values=np.full_like(found.maps["delay"].values, 1.5))
    maps = {"cvr": found.maps["cvr"], "t": found.maps["t"], "delay": delay}

    def facts(**more):
        view = with_snapshot(views()[2], maps={key: replace(found, maps=maps | more)}, withheld={})
        shown = frame(view, map="delay")["maps"]
        return shown["grey"], shown["precision"]

    assert facts() == ("1.5 s", "")
    assert facts(delayse=replace(delay, values=delay.values / 3)) == ("1.5 s", "±0.5 s a voxel")


@pytest.mark.parametrize(("state", "is_shown"), [("warn", True), ("fallback", False), ("stop", False)])
def test_no_forecast_stands_for_a_reference_that_has_failed(state, is_shown):
    call, forecast = Call(100.0, state, "no-hold", ""), Forecast("petco2", 75, 65, 82)
    references = frame(with_quality(views()[1], current=call, forecast=forecast))["power"]["references"]
    assert any(reference["forecast"] for reference in references) == is_shown


@pytest.mark.parametrize(("ago_s", "are_arriving"), [(1, True), (60, False)])
def test_triggers_arrive_until_they_stop(ago_s, are_arriving):
    view = replace(
        second_participant(), now_s=NOON_S + 7 + ago_s, triggers=Triggers(5, 2, NOON_S, NOON_S + 7)
    )
    triggers = frame(view)["session"]["triggers"]
    assert (triggers["are_arriving"], triggers["last_s"]) == (are_arriving, NOON_S + 7)


def test_an_unjudged_series_hides_the_last_verdict_but_none_that_is_under_way():
    after = frame(replace(views()[2], unjudged="rest"))
    assert (after["verdict"]["word"], after["verdict"]["state"], after["maps"]) == (
        "Not CVR",
        "waiting",
        None,
    )
    assert frame(replace(views()[1], unjudged="rest"))["verdict"]["word"] == "Good"


@pytest.mark.parametrize(
    ("preset", "kinds"),
    [("breath-hold", ["hold"]), ("holds-deep-breathing", ["hold", "deep-breathing"]), ("gas-blocks", [])],
)
def test_only_what_the_protocol_asks_for_is_practised(preset, kinds):
    view = replace(second_participant(), protocol=load_protocol(preset))
    assert frame(view)["session"]["practice_kinds"] == kinds


def test_the_co2_limit_takes_the_banner_of_a_practice():
    rehearsal = practising(30).rehearsal
    quality = replace(rehearsal.snapshot.quality, current=Call(29.0, "stop", "co2-limit", "Check on them."))
    rehearsal = replace(rehearsal, snapshot=replace(rehearsal.snapshot, quality=quality))
    verdict = frame(replace(practising(30), rehearsal=rehearsal))["verdict"]
    assert (verdict["state"], verdict["advice"], verdict["steps"]) == ("stop", "Check on them.", None)

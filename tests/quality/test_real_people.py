"""The verdict on other people's recordings."""

import pytest

import rtcvr
from benchmarks import people
from rtcvr.protocol import Protocol

UNCLEAR = {"003", "021", "025", "037"}  # weak or erratic, by their plots (model-labelled)


@pytest.fixture(scope="module")
def field(real_data):
    return real_data / "field"


def test_clear_gas_runs_end_good_and_the_erratic_one_does_not(field):
    judged = {name: people.judge_bold(rows) for name, rows in people.cohort("gas").items()}
    clear = [quality for name, quality in judged.items() if name not in UNCLEAR]
    assert len(clear) == 21 and not any(map(people.was_stopped, clear))
    assert {quality.current.state for quality in clear} == {"good"}
    assert (judged["025"].current.state, judged["025"].current.cause) == ("warn", "unsteady")


def test_rest_runs_do_not_pass_for_gas_runs(field):
    states = [people.judge_bold(rows).current.state for rows in people.cohort("rest").values()]
    assert len(states) == 17 and states.count("stop") >= 16 and "good" not in states


def test_no_task_is_invented_for_anaesthetised_people(field):
    judged = [people.judge_capnogram(path, Protocol()) for path in people.capnograms().values()]
    assert len(judged) == 21 and not any(quality.is_task_inferred for quality in judged)


@pytest.mark.parametrize("name", ["0031", "0332"])
def test_rest_runs_that_lack_minutes_of_co2_say_so(field, name):
    quality = people.judge_capnogram(people.capnograms()[name], people.REST)
    assert quality.current.state != "good" and "Usable CO2 is missing" in quality.current.advice


@pytest.mark.parametrize("name", ["creeping", "panting"])
def test_difficult_belts_give_three_good_holds(field, name):
    quality = rtcvr.check(field / f"belts/{name}.csv.gz", protocol=field / "three-holds.toml").quality
    assert [trial.status for trial in quality.trials] == ["ok"] * 3 and quality.current.state == "good"


def test_a_gas_run_from_a_capnograph_is_good(field):
    folder = field / "gas-capnograph"
    quality = rtcvr.check(folder / "run_cw.csv.gz", protocol=folder / "protocol.toml").quality
    assert [trial.status for trial in quality.trials] == ["ok"] * 3 and quality.current.state == "good"

from dataclasses import replace

import pytest

from rtcvr.console.maps import chosen_key
from rtcvr.console.wish import Wish
from rtcvr.estimators.maps import MapKey
from rtcvr.outputs.display.main_map import main_key
from rtcvr.outputs.report.headline import main_map
from rtcvr.study.findings import findings_of
from tests.console.runs import views


def snapshot_with(trusted, maps, withheld=()):
    snapshot = views()[2].run.snapshot
    found = snapshot.maps[MapKey("petco2", "lagged")]
    made, missing = ([MapKey(*words.split()) for words in each] for each in (maps, withheld))
    return replace(
        snapshot,
        quality=replace(snapshot.quality, trusted_reference=trusted),
        maps={key: replace(found, key=key) for key in made},
        withheld=dict.fromkeys(missing, "too few volumes"),
    )


@pytest.mark.parametrize(
    ("trusted", "maps", "withheld", "main"),
    [
        ("petco2", ["petco2 bel", "petco2 lagged", "petco2 pooled"], [], "petco2 pooled"),
        (
            "petco2",
            ["petco2 bel", "petco2 lagged window", "petco2 lagged"],
            ["petco2 pooled"],
            "petco2 lagged",
        ),
        ("rvt", ["petco2 pooled", "rvt new", "rvt newer"], [], "rvt new"),
        (None, ["gm lagged", "petco2 lagged"], [], "petco2 lagged"),
    ],
)
def test_console_report_and_study_agree_on_the_main_map(trusted, maps, withheld, main):
    snapshot, key = snapshot_with(trusted, maps, withheld), MapKey(*main.split())
    found = findings_of(snapshot, has_physio=True)
    assert main_key(snapshot) == chosen_key(snapshot, Wish()) == key
    assert (found["main_reference"], found["main_method"]) == key[:2]
    assert f": {key.method}</h3>" in main_map(snapshot)


def test_another_reference_does_not_stand_in_for_the_trusted_one():
    snapshot = snapshot_with("petco2", ["gm lagged"], ["petco2 lagged"])
    assert "no main map: too few volumes" in main_map(snapshot)
    assert "main_gm_cvr" not in findings_of(snapshot, has_physio=True)

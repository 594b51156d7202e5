"""Which runs are summed up, which are outliers, and their maps on the page."""

import base64
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from rtcvr.estimators.maps import MapKey
from rtcvr.study.cohorts import with_outliers
from rtcvr.study.derivative import Record
from rtcvr.study.findings import findings_of
from rtcvr.study.layout import StudyRun
from rtcvr.study.page import study_page
from rtcvr.study.table import row_of
from tests.console.runs import doubted, views


def row(outcome, task="bh"):
    stored = json.loads(json.dumps(outcome))
    return row_of(StudyRun(f"sub-01_task-{task}", (), ()), Record(settings="x1", inputs="", outcome=stored))


def run(cvr, verdict="good", cause="", task="bh", **others):
    main = {"main_reference": "petco2", "main_method": "lagged", "main_unit": "%BOLD/mmHg"}
    return row(main | {"verdict": verdict, "cause": cause, "main_gm_cvr": cvr} | others, task)


def outliers(rows):
    return [each["outlier"] for each in with_outliers(rows)]


def test_only_good_runs_are_summed_up_and_the_rest_are_accounted_for():
    others = [run(9, "warn", "a-new-cause"), run(9, "warn", "a-new-cause"), run(None), row("It broke.")]
    belt = run(0.9, main_reference="rvt", main_unit="%BOLD/SD")
    html = study_page("", [run(0.2), run(0.4), belt, *others]).decode()
    assert "<b>0.300 %BOLD/mmHg</b> over 2 good runs, from 0.200 to 0.400." in html
    assert "<b>0.900 %BOLD/SD</b> over 1 good run." in html
    assert "4 of 7 runs. Warning (A new cause): 2; Good (No CVR map): 1; Error: 1." in html


def test_a_record_with_no_main_map_is_summed_up_by_its_cvr_against_co2():
    html = study_page("", [row({"verdict": "good", "gm_cvr_petco2": 0.3, "method": "bel"})]).decode()
    assert "(End-tidal CO2, bel): median <b>0.300 %BOLD/mmHg" in html


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        ([0.3, 0.26, 0.34, 0.31, 0.02, 96, 90], ["no"] * 4 + ["low", "high", "high"]),
        ([0.3, 0.3, 0.3, 0.3, 0.36], ["no"] * 5),
        ([0.3, 0.3, 0.3, 0.3, 0.15], ["no"] * 4 + ["low"]),
        ([0.1, 0.2, 0.3, 0.4, 0.6], ["no"] * 5),
        ([0.3, 0.3, 0.3, 96], [None] * 4),
    ],
)
def test_outliers_need_enough_runs_and_a_real_difference(values, marks):
    rows = [run(value) for value in values]
    assert outliers(rows) == marks
    assert study_page("", with_outliers(rows)).count(b"High outlier") == marks.count("high")


@pytest.mark.parametrize(
    "unlike",
    [
        {"main_reference": "rvt"},
        {"main_unit": "%"},
        {"main_method": "bel"},
        {"task": "gas"},
        {"verdict": "warn"},
    ],
)
def test_only_like_runs_are_compared(unlike):
    assert outliers([*(run(0.3) for _ in range(5)), run(3, **unlike)]) == ["no"] * 5 + [None]


def test_each_check_has_a_column_and_a_sign():
    found = row(findings_of(doubted(views()[2]).run.snapshot, has_physio=True))
    assert (found["check_task"], found["check_timing"], found["check_head"]) == ("ok", "doubt", "unchecked")
    assert 'aria-label="Timing: In doubt">!<' in study_page("", [found]).decode()


@pytest.mark.parametrize("axes", ["RAS", "ASL"])
def test_maps_share_one_scale_and_keep_their_sides(axes):
    def scaled(gain, verdict):
        snapshot, key = views(axes=axes)[2].run.snapshot, MapKey("petco2", "lagged")
        cvr = snapshot.maps[key].maps["cvr"]
        found = replace(snapshot.maps[key], maps={"cvr": replace(cvr, values=gain * cvr.values)})
        return row(findings_of(replace(snapshot, maps={key: found}), has_physio=True) | {"verdict": verdict})

    html = study_page("", [scaled(1, "good"), scaled(0.3, "good"), scaled(1e6, "warn")]).decode()
    (limit,) = re.findall(r"<span>([\d.]+)</span></div></div>", html)
    assert 0.3 <= float(limit) <= 0.6
    usual, weak, _ = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")).astype(int).T
        for png in re.findall(r'<b>R</b><img src="[^,]*,(.*?)".*?<b>L</b>', html)
    )
    assert weak[0].sum() < 0.7 * usual[0].sum()
    red, _, blue = usual
    assert np.median(np.nonzero(blue > red + 100)[0] / (len(red) / 3) % 1) > 0.7

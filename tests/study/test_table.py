import pytest

from rtcvr.study.derivative import Record
from rtcvr.study.layout import StudyRun
from rtcvr.study.page import study_page
from rtcvr.study.table import COLUMNS, as_tsv, row_of

RUN = StudyRun("sub-007_ses-01_task-bh", (), ())


def row(outcome, settings="x1"):
    return row_of(RUN, Record(settings=settings, inputs="", outcome=outcome))


def cells(outcome):
    _, line = as_tsv([row(outcome)]).splitlines()
    return dict(zip(COLUMNS, line.split("\t"), strict=True))


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" \t+1", "'+1"),
        ("--mask", "'--mask"),
        ("@A1", "'@A1"),
        ('"=1"', "'=1'"),
        ("a,=1; -1", "a,'=1; '-1"),
        ("a\tb\r\n=1", "a b =1"),
        ("Too big; --mask helps", "Too big; --mask helps"),
    ],
)
def test_text_is_never_a_formula_or_a_second_cell(text, cell):
    assert cells(text)["message"] == cell


def test_numbers_stay_numbers_and_labels_stay_text():
    found = cells({"verdict": "good", "gm_cvr_petco2": -0.123456, "trials_ok": 0})
    assert (found["gm_cvr_petco2"], found["trials_ok"], found["gm_cvr_rvt"]) == ("-0.1235", "0", "n/a")
    assert (found["participant_id"], found["session_id"]) == ("sub-007", "ses-01")


def test_the_page_shows_text_as_text_and_warns_of_mixed_settings():
    good = {"verdict": "good", "gm_cvr_petco2": 0.3}
    same = study_page("<b>", [row("<script>"), row(good), row(good)]).decode()
    assert "&lt;script&gt;" in same and "<h1>&lt;b&gt;" in same
    assert "different settings" not in same
    assert b"different settings" in study_page("", [row(good), row(good, "x2")])

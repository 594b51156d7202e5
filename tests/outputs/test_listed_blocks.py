"""How a task that is a list of blocks is shown and written."""

import csv
import re
import tomllib
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

from rtcvr.outputs.display.lanes import lanes
from rtcvr.outputs.display.schedule import Phase, Span, phase, planned_s, shown_blocks
from rtcvr.outputs.display.target import target_petco2_mmhg
from rtcvr.outputs.display.task_words import planned_task_words, run_task_words
from rtcvr.outputs.report import write_report
from rtcvr.outputs.tables import write_tables
from rtcvr.outputs.terminal import summary
from rtcvr.protocol import Task
from rtcvr.protocol.schedule import Block, schedule_of
from rtcvr.quality.report import Trial
from tests.console.runs import BLOCKS, PETO2, TRIALS, listed, views

HOLDS = (Block("hold", 20, 14), Block("hold", 70, 20), Block("deep-breathing", 130, 8))
UNENDED = (Block("gas", 20, 40, step_mmhg=10), Block("gas", 150, 1800, step_mmhg=5))


def midway(*args, **changes):
    """At 186 s."""
    return listed(views()[1], *args, **changes).run.snapshot


def finished():
    return listed(views()[2], trials=TRIALS, peto2=PETO2, is_band_extended=True).run


@pytest.mark.parametrize(
    ("task", "expected"),
    [
        (Task("breath-hold", 24, 18, 52, 5), "5 × 18 s hold, every 52 s, from 24 s"),
        (Task("gas", 60, 60, 120, step_mmhg=10), "60 s gas block, every 120 s, from 60 s"),
        (Task("rest"), "Rest, with no task"),
        (Task("gas"), "Gas timing is worked out from the breathing"),
        (
            Task(blocks=HOLDS, hold_after="inhale"),
            "2 × 14–20 s hold (after breathing in), 8 s deep breathing, from 20 s",
        ),
        (
            Task(blocks=BLOCKS),
            "40 s step up (+10 mmHg), 30 s O2 block (+300 mmHg), 30 s step down (−8 mmHg), "
            "100 s ramp (−8 to +12 mmHg), from 20 s",
        ),
    ],
)
def test_a_task_in_one_line(task, expected):
    assert planned_task_words(task) == expected


@pytest.mark.parametrize(
    ("blocks", "time_s", "expected"),
    [
        (HOLDS, 100, Phase("Deep breathing 3 in", 30)),
        (BLOCKS, 80, Phase("O2 block 2", 20, is_hold=True)),
        (BLOCKS, 120, Phase("Step down 3", 20, is_hold=True)),
        (BLOCKS[1:2], 60, Phase("O2 block 1 in", 10)),
    ],
)
def test_the_phase_names_the_kind(blocks, time_s, expected):
    assert phase(midway(blocks, time_s=time_s)) == expected


def test_a_trial_keeps_its_number_while_an_earlier_o2_block_is_unjudged():
    snapshot = midway(trials=TRIALS[::2])
    assert [block.trial for block in shown_blocks(snapshot)] == [TRIALS[0], None, TRIALS[2], None]
    assert "trial 3 (step down) at 110 s: ok, CO2 -7.5 mmHg" in summary("run", snapshot)


def test_an_open_schedule_is_cut_at_the_horizon_and_may_move_under_its_trials():
    snapshot, task = views()[1].run.snapshot, Task("breath-hold", 26, 18, 52)
    trials = (Trial(24, "ok"), Trial(77, "ok"))
    quality = replace(snapshot.quality, task=task, schedule=schedule_of(task), trials=trials)
    shown = shown_blocks(replace(snapshot, series=None, quality=quality))
    assert [block.start_s for block in shown] == [24, 77, 130, 182, 234]


def test_a_block_with_no_known_end_is_drawn_to_now_with_no_countdown():
    snapshot = replace(midway(UNENDED, ends_unknown=True, schedule_source="markers"), series=None)
    assert shown_blocks(snapshot)[-1].end_s == 186 and planned_s(snapshot) is None
    assert phase(snapshot) == Phase("Step up 2", is_hold=True)
    assert run_task_words(snapshot.quality) == "2 × 40 s step up, from 20 s (from markers)"
    np.testing.assert_equal(target_petco2_mmhg(snapshot, np.array([100.0, 185, 187])), [40, 45, np.nan])


@pytest.mark.parametrize(
    ("onsets_s", "length_s", "expected_s"),
    [
        ((24.02,), 18, 180),
        ((24, 76, 128), 18, 180),
        ((24, 90), 18, None),
        ((24,), 10, None),
        ((24, 76, 128, 180), 18, None),
    ],
)
def test_the_planned_length_stands_while_markers_keep_to_the_protocol(onsets_s, length_s, expected_s):
    snapshot = midway([Block("hold", at_s, length_s) for at_s in onsets_s], schedule_source="markers")
    protocol = replace(snapshot.protocol, task=Task("breath-hold", 24, 18, 52, 3))
    assert planned_s(replace(snapshot, series=None, protocol=protocol)) == expected_s


def test_the_target_counts_from_the_baseline_and_runs_ahead():
    co2 = lanes(midway(), Span(0, 284))[0]
    drawn = np.interp([10, 19.9, 20.1, 80, 120, 210, 255, 270], co2.target.x, co2.target.y)
    assert drawn == pytest.approx([40, 40, 50, 40, 32, 42, 51, 40])
    assert co2.baseline == 40 and co2.limits[1] > 52


@pytest.mark.parametrize(
    "changes", [{"blocks": HOLDS}, {"baseline_mmhg": None}, {"schedule_source": "inferred"}]
)
def test_no_target_is_made_up(changes):
    assert not len(lanes(midway(**changes), Span(0, 284))[0].target.x)


def test_o2_has_a_lane_only_where_there_is_any():
    assert "o2" not in [lane.name for lane in lanes(midway(), Span(0, 284))]
    oxygen = lanes(midway(peto2=PETO2, line_delay_s=2.0), Span(0, 284))[1]
    assert (oxygen.name, oxygen.picks.x[oxygen.picks.y.argmax()], oxygen.picks.y.max()) == ("o2", 68, 400)


def test_the_tables_have_the_target_and_o2(tmp_path):
    def column(table, name):
        with (tmp_path / f"run_desc-{table}_timeseries.tsv").open(encoding="utf-8") as file:
            return {float(row["time_s"]): float(row[name]) for row in csv.DictReader(file, delimiter="\t")}

    write_tables(tmp_path / "run", finished().snapshot)
    assert [column("references", "petco2_target")[time_s] for time_s in (10, 30, 210)] == [40, 50, 42]
    assert column("endtidalo2", "peto2_mmhg") == dict(PETO2)


def test_the_report_names_each_kind_and_what_departs_from_the_paper(tmp_path):
    write_report(tmp_path / "report.html", finished())
    html = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert re.findall(r'class="swatch".*?>(.*?)<', html) == ["Step up", "O2 block", "Step down", "Ramp"]
    assert "<td>O2 block</td>" in html and "<td>+290</td>" in html and "1 more planned" in html
    assert re.search("CO2 rise.{12}\\+9.5.*CO2 fall.{12}−7.5", html)
    assert "Baseline, 40.0 mmHg" in html and 'class="line target"' in html and "End-tidal O2 (mmHg)" in html
    assert html.count("This extends the method of Zvolanek") == 2
    assert "O2 blocks were left out of the CO2 fits." in html and "Trials left out" not in html
    settings = unescape(re.sub("<.*?>", "", "\n".join(re.findall("<pre.*?</pre>", html, re.S))))
    assert Task(**tomllib.loads(settings)["task"]).blocks == BLOCKS

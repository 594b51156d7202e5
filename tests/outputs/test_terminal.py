import io
import sys
import threading
from dataclasses import replace

from rtcvr.outputs.terminal import TerminalDisplay, summary
from rtcvr.quality.report import Trial
from rtcvr.session.view import SourceHealth
from rtcvr.snapshot import Notice
from tests.console.runs import CHECKS, TRIALS, doubted, listed, standby_view, views, with_snapshot


def told(capsys, *shown):
    with TerminalDisplay() as display:
        for view in shown:
            display(view)
    out, err = capsys.readouterr()
    assert not out
    return err


def test_a_log_gets_each_call_and_trial_once_with_progress(capsys):
    early, midway, finished = views("no-exhale")
    text = told(capsys, early, midway, midway, finished)
    assert text.count("(simulated) has started") == 1
    assert text.count(": no-exhale, held") == 5
    assert (
        text.index("trial 1 ")
        < text.index("WARN (No exhale)")
        < text.index("FALLBACK")
        < text.index("trial 3 ")
    )
    assert "3:06 of 4:44, volume 93 of 142" in text
    assert "\x1b" not in text


def test_progress_past_the_planned_end_names_no_length(capsys):
    assert "  5:00, volume " in told(capsys, with_snapshot(views()[1], time_s=300.0))


def test_a_ramp_is_told_again_with_its_rise(capsys):
    climbing, done = (
        listed(views()[1], trials=(*TRIALS, Trial(160, "ok", rise_mmhg, kind="gas")))
        for rise_mmhg in (None, 19)
    )
    text = told(capsys, climbing, climbing, done, done)
    assert text.count("trial 4 (ramp)") == 2 and text.count("ok, CO2 +19.0 mmHg") == 1
    assert text.count("trial 2 (O2 block) at 70 s: ok, O2 +290.0 mmHg") == 1


def test_sensors_sources_and_faults_are_told_when_they_change(capsys):
    ready = standby_view()
    silent = replace(ready, sources=(SourceHealth("analyser", "physio", "silent", "for 5 s"),))
    full = [replace(ready, faults=(Notice(time_s, "fault", "The disk is full."),)) for time_s in (1, 2)]
    text = told(capsys, ready, silent, silent, *full, standby_view("dead-co2"))
    assert text.count("analyser: silent. for 5 s") == text.count("The disk is full.") == 1
    assert text.count("analyser: alive") == 2
    assert "Dead CO2" in text


def test_a_terminal_gets_a_live_line_and_no_markup_from_names(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    view = with_snapshot(views()[1], notices=(Notice(5, "note", "[bold]a\x1b[2Jb[/]"),))
    text = told(capsys, view)
    assert "GOOD | 3:06 of 4:44, volume 93 of 142 | Hold 4 12 s left" in text
    assert "[bold]a [2Jb[/]" in text


def test_a_blocked_terminal_does_not_hold_up_the_engine(monkeypatch):
    release = threading.Event()

    class Blocked(io.StringIO):
        def write(self, text):
            release.wait(60)
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", Blocked())
    with TerminalDisplay() as display:
        display(views()[2])
        assert not sys.stderr.getvalue()
        release.set()
    assert "trial 5" in sys.stderr.getvalue()


def test_the_summary_has_verdict_trials_power_and_cvr():
    lines = summary("run", views()[2].run.snapshot).splitlines()
    assert lines[0].startswith("run: GOOD.")
    assert sum(": ok, held" in line for line in lines) == 5
    assert any("relative power of petco2" in line and "(sufficient)" in line for line in lines)
    cvr = next(line for line in lines if "petco2 lagged" in line).split(": ")[1].split()
    assert 0.15 < float(cvr[0]) < 0.35 and cvr[1] == "%BOLD/mmHg"


def test_the_summary_lists_every_check():
    lines = summary("run", doubted(views()[2]).run.snapshot).splitlines()
    assert [line.split()[0] for line in lines[1:7]] == [check.name for check in CHECKS]
    assert lines[4] == "  head check: Not checked. The volumes were not realigned."

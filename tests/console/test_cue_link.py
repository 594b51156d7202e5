"""What the participant's page is told, what it may say, and what its token opens."""

import contextlib
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from rtcvr.console import Console, cue_link, cue_orders, guard
from rtcvr.console.cue_reports import Reports, parse_message
from rtcvr.errors import ProtocolError
from rtcvr.events import Marker
from rtcvr.protocol import Protocol, Task, load_protocol, parse_protocol
from rtcvr.protocol.schedule import Block
from rtcvr.quality.report import Trial
from rtcvr.session.participants import Participant
from rtcvr.session.session import Arrival, Session
from rtcvr.session.view import Playback
from tests.console.cue_views import running, standing_by
from tests.console.runs import Recorder
from tests.console.test_server import feed, fetch
from tests.session.scenes import NOON, made, volume_arrivals

NOW_S = 1_800_000_000.0
HOLDS = load_protocol("breath-hold")
HOLD = {"id": "a-1", "phase": "hold", "time_s": NOW_S - 1, "duration_s": 20}
MARKER = Marker(stream="cues", clock="unix", time_s=NOW_S - 1, trial_type="hold", duration_s=20.0)


@pytest.fixture(autouse=True)
def _still_clock(monkeypatch):
    monkeypatch.setattr(cue_link, "now_s", lambda: NOW_S)


@contextlib.contextmanager
def page(url):
    with connect(url.replace("http", "ws").replace("/cue", "/cue/link"), proxy=None, open_timeout=30) as link:

        def say(**message):
            link.send(json.dumps({"is_visible": True, **message}))
            return json.loads(link.recv(timeout=30))

        yield say


def reports_of(*reports):
    return parse_message(json.dumps({"reports": reports}), NOW_S).reports


def test_the_cue_token_opens_nothing_but_the_cues(monkeypatch):
    monkeypatch.setattr(guard, "is_loopback", lambda host: False)
    with Console(Recorder(), port=0) as console:
        (bare, _, operators), query = console.url.partition("?"), console.cue_url.partition("?")[2]
        assert json.loads(fetch(f"{bare}cue-link?{operators}")[1]) == {"url": console.cue_url}
        assert fetch(f"{bare}cue")[0] == 403
        status, _, headers = fetch(console.cue_url)
        assert status == 200
        assert operators.partition("=")[2] not in str(headers)
        cookie = headers["set-cookie"].partition(";")[0]
        assert fetch(f"{bare}cue/cue.js", Cookie=cookie)[0] == 200
        for path in ("cue/main.js", "cue/../static/main.js", "cue/..%2Fpresets"):
            assert fetch(bare + path, Cookie=cookie)[0] == 404
        cookies = f"{cookie}; {cookie.replace('-cue=', '=')}"
        for path in ("", "static/main.js", "presets", "cue-link", "cue-more", "commands/note"):
            assert fetch(f"{bare}{path}?{query}")[0] == fetch(bare + path, {}, Cookie=cookies)[0] == 403
        with pytest.raises(InvalidStatus), feed(f"{bare}?{query}"):
            pass
        with pytest.raises(InvalidStatus), page(f"{bare}cue"):
            pass
        with page(console.cue_url) as say:
            assert say()["heard_s"] == NOW_S


def test_the_link_carries_no_name_code_or_result():
    view = running(HOLDS, NOW_S, NOW_S, trials=(Trial(39, "no-exhale"),))
    view = replace(view, protocol_name="secret", unjudged="secret", participants=(Participant(1, "secret"),))
    with Console(Recorder(), port=0) as console, page(console.cue_url) as say:
        console(view)
        answer = say()
    assert answer["news"]["reminder"] is None  # it is off by default
    assert not any(word in json.dumps(answer) for word in ("secret", "no-exhale"))


def test_only_one_page_reports_and_the_one_with_the_triggers_comes_first():
    controls = Recorder()
    with Console(controls, port=0) as console, page(console.cue_url) as first, page(console.cue_url) as later:
        console(standing_by(HOLDS, NOW_S))
        assert first(opened_s=NOW_S - 60)["leads"]
        assert not later(reports=[HOLD])["leads"]
        assert not controls.events
        assert later(reports=[HOLD], is_started_here=True)["leads"]
        assert controls.events == [MARKER]
        console(replace(standing_by(HOLDS, NOW_S), playback=Playback(0, 9, 1)))
        later(reports=[HOLD | {"id": "a-2"}], is_started_here=True)
        assert controls.events == [MARKER]


def test_a_page_still_reports_when_rtcvr_stalls_before_answering_it(monkeypatch):
    clock, controls = SimpleNamespace(now_s=NOW_S), Recorder()
    controls.submit = lambda marker: setattr(clock, "now_s", NOW_S + 10)
    monkeypatch.setattr(cue_link, "now_s", lambda: clock.now_s)
    with Console(controls, port=0) as console, page(console.cue_url) as say:
        console(standing_by(HOLDS, NOW_S))
        answer = say(reports=[HOLD])
    assert (answer["answered_s"] - answer["heard_s"], answer["leads"]) == (10, True)


def test_a_page_that_connects_again_takes_over_from_its_old_link_at_once():
    with Console(Recorder(), port=0) as console, page(console.cue_url) as old, page(console.cue_url) as new:
        console(standing_by(HOLDS, NOW_S))
        assert [say(opened_s=NOW_S - 60)["leads"] for say in (old, new, old)] == [True, True, False]


def test_the_next_page_reports_once_the_first_is_silent(monkeypatch):
    with (
        Console(Recorder(), port=0) as console,
        page(console.cue_url) as first,
        page(console.cue_url) as later,
    ):
        console(standing_by(HOLDS, NOW_S))
        assert [first(opened_s=NOW_S - 60)["leads"], later()["leads"]] == [True, False]
        monkeypatch.setattr(cue_link, "now_s", lambda: NOW_S + 4)
        assert later()["leads"]


def test_a_report_counts_once_and_the_page_keeps_it_until_it_is_recorded():
    controls = Recorder()
    reports = Reports(controls)
    assert reports.take(reports_of(HOLD), NOW_S) == []
    assert reports.take(reports_of(HOLD), NOW_S + 5) == ["a-1"]
    assert controls.events == [MARKER]


def test_a_report_that_comes_again_after_a_restart_is_one_block_of_the_run():
    session, controls = Session(made().protocol), Recorder()
    *arrivals, later = list(volume_arrivals(made()))[:30]
    for arrival in arrivals:
        session.update(arrival)
    (run,), now_s = session.runs, arrivals[-1].time_s
    assert run.began_s == pytest.approx(NOON, abs=5)
    text = json.dumps({"reports": [HOLD | {"time_s": run.began_s + 11, "duration_s": 9}]})
    for _ in ("before", "after"):
        Reports(controls).take(parse_message(text, now_s).reports, now_s)
    for marker in controls.events:
        session.update(Arrival(now_s, marker))
    session.update(later)
    quality = run.read(maps=False).snapshot.quality
    assert quality.schedule_source == "markers"
    assert [(b.onset_s, b.length_s) for b in quality.schedule.blocks if b.onset_s < 30] == [(11, 9)]


@pytest.mark.parametrize(
    "change",
    [
        {"phase": "gas"},
        {"phase": ["hold"]},
        {"time_s": float("nan")},
        {"time_s": NOW_S + 60},
        {"time_s": 10**400},
        {"duration_s": 999},
        {"duration_s": "20"},
    ],
)
def test_what_is_no_cue_is_dropped(change):
    assert reports_of(HOLD | change) == {"a-1": None}


@pytest.mark.parametrize("text", ["", "[]", "[" * 4000, '{"reports": 3}', '{"reports": [3, {"id": []}]}'])
def test_a_malformed_message_says_nothing(text):
    assert parse_message(text, NOW_S).reports == {}


def test_holds_among_gas_blocks_are_cued_but_leave_the_schedule_alone():
    mixed = Protocol(task=Task(blocks=[Block("gas", 20, 60), Block("hold", 120, 15)]))
    plan = cue_orders.plans(standing_by(mixed, NOW_S))["next"]
    assert ([block["kind"] for block in plan["blocks"]], plan["is_reported"]) == (["hold"], False)


def test_a_trial_that_cannot_be_added_is_refused_with_the_reason():
    with Console(Recorder(), port=0) as console:
        assert "No live run" in fetch(f"{console.url}cue-more", {})[1]
        console(running(HOLDS, NOW_S, NOW_S, series=SimpleNamespace(volumes=240, tr_s=2.0)))
        assert "No participant's page" in fetch(f"{console.url}cue-more", {})[1]
        with page(console.cue_url) as say:
            say(start_s=NOW_S)
            status, text, _ = fetch(f"{console.url}cue-more", {})
    assert (status, "ends too soon" in text) == (400, True)


@pytest.mark.parametrize("words", [" ", "x" * 101])
def test_words_that_cannot_be_shown_are_refused(words):
    with pytest.raises(ProtocolError, match="say_hold"):
        parse_protocol(f'[cues]\nsay_hold = "{words}"')

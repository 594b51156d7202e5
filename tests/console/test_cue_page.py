"""The participant's page in Chromium. Its clock and rtcvr's stand still until a test moves both."""

import threading
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

from rtcvr.console import Console, cue_link
from rtcvr.protocol import Protocol, Task
from rtcvr.protocol.markers import marked_blocks
from rtcvr.protocol.schedule import Block
from rtcvr.quality.report import Trial
from rtcvr.session.view import Playback, Rehearsal, Triggers
from tests.console.browser import launch
from tests.console.cue_views import running, snapshot, standing_by
from tests.console.runs import Recorder

ZERO_S = 1_800_000_000.0
PAGE_ZERO_S = ZERO_S - 4321.0  # the projector's computer has its clock wrong
HOLDS = Protocol(task=Task(kind="breath-hold", first_hold_s=24, hold_s=15, period_s=50, trials=2))
MARKUP = '<img src=x onerror="window.hacked=1"></script><b>bold</b>'
FRAMES_S = 0.1
COUNT_ANSWERS = """
window.answers = 0;
const { parse } = JSON;
JSON.parse = (text) => ((answers += text?.includes?.("answered_s") ? 1 : 0), parse(text));
"""


class Scene:
    """A console and its page. Times count from ``ZERO_S``."""

    def __init__(self, context, stack):
        self.time_s, self.controls, self.stack, self.console = 0.0, Recorder(), stack, None
        self.context, self.make_view = context, lambda now_s: standing_by(HOLDS, now_s)
        self.clocks = threading.RLock()  # a round trip between their two jumps would give a false offset

    def now_s(self):
        with self.clocks:
            return ZERO_S + self.time_s

    def serve(self, port=0):
        self.console = self.stack.enter_context(Console(self.controls, port=port))
        self.console(self.make_view(ZERO_S + self.time_s))

    def cut(self):
        port, self.console = int(self.console.url.split(":")[2].strip("/")), None
        self.stack.close()
        return port

    def open(self, protocol=HOLDS):
        self.make_view = lambda now_s: standing_by(protocol, now_s)
        self.serve()
        self.page = self.context.new_page()
        self.page.goto(self.console.cue_url)
        self.settle(5)

    def settle(self, answers=2):
        if self.console:
            self.console(self.make_view(ZERO_S + self.time_s))
            self.page.evaluate("answers = 0")
            self.page.wait_for_function(f"() => answers >= {answers}", polling=20, timeout=60_000)

    def show(self, make_view):
        self.make_view = make_view
        self.settle()
        return self.phase

    def run(self, protocol=HOLDS, began_s=0.0, **changes):
        return self.show(lambda now_s: running(protocol, ZERO_S + began_s, now_s, **changes))

    def at(self, time_s, *, settles=False):
        """The phase just after that time. The page gets frames only around it."""
        with self.clocks:
            jump_s, self.time_s = time_s - FRAMES_S - self.time_s, time_s + FRAMES_S
            if self.console:
                self.console(self.make_view(ZERO_S + self.time_s))
            self.page.clock.fast_forward(round(1000 * jump_s))
            self.page.clock.run_for(round(2000 * FRAMES_S))
        if settles:
            self.settle()
        return self.phase

    def press(self, key):
        self.page.keyboard.press(key)
        return self.phase

    def text(self, name="words"):
        return self.page.text_content(f"#{name}")

    @property
    def phase(self):
        return self.page.get_attribute("[data-phase]", "data-phase")

    def schedule(self):
        """Onset and length of each block, as a run that began at zero would take them."""
        self.settle(3)
        markers = [replace(one, time_s=one.time_s - ZERO_S) for one in self.controls.events]
        blocks = marked_blocks(sorted(markers, key=lambda one: one.time_s), HOLDS.task).blocks
        return [pytest.approx((block.onset_s, block.length_s), abs=0.05) for block in blocks]


@pytest.fixture(scope="module")
def browser(chromium_path):
    with sync_playwright() as playwright:
        yield launch(playwright, chromium_path)


@pytest.fixture
def scene(browser, monkeypatch):
    errors = []
    with browser.new_context(viewport={"width": 640, "height": 360}) as context, ExitStack() as stack:
        context.on("weberror", lambda error: errors.append(error.error))
        context.clock.install(time=PAGE_ZERO_S - 600)
        context.clock.pause_at(PAGE_ZERO_S)
        context.add_init_script(COUNT_ANSWERS)
        scene = Scene(context, stack)
        monkeypatch.setattr(cue_link, "now_s", scene.now_s)
        yield scene
    assert not errors


def test_with_the_link_cut_in_mid_hold_cues_come_on_time_and_are_reported_later(scene):
    scene.open()
    assert (scene.phase, scene.press("5")) == ("waiting", "breathe")
    scene.run(began_s=1.5)  # by its volumes, which is rough
    assert (scene.at(22), scene.text(), scene.text("count")) == ("breathe", "Breathe out, then hold", "2")
    assert (scene.at(23.8), scene.at(24), scene.at(30, settles=True)) == ("breathe", "hold", "hold")
    port = scene.cut()
    truth = {38.8: "hold", 39: "exhale", 42: "recover", 53: "breathe", 74: "hold", 89: "exhale", 103: "done"}
    assert {time_s: scene.at(time_s) for time_s in truth} == truth
    assert "hold" not in [one.trial_type for one in scene.controls.events if one.time_s > ZERO_S + 30]
    scene.serve(port)
    scene.at(105, settles=True)
    assert scene.schedule() == [(24, 15), (74, 15)]


def test_only_the_first_trigger_after_the_dummies_counts_even_when_the_cues_are_over(scene):
    scene.open(replace(HOLDS, task=Task(blocks=[Block("hold", 4, 4)])).changed(physio={"dummy_triggers": 1}))
    scene.cut()
    phases = {}
    for time_s in range(-4, 32, 4):
        scene.at(time_s + 5)
        scene.press("t")
        phases[time_s] = scene.at(time_s + 5.5)
    assert [phases[time_s] for time_s in (-4, 0, 4, 8, 24, 28)] == [
        *("waiting", "breathe", "hold", "exhale", "done", "done")
    ]


def test_physio_triggers_start_the_cues_and_a_scan_with_no_run_is_given_up_before_the_hold(scene):
    protocol = HOLDS.changed(physio={"dummy_triggers": 2})
    scene.open(protocol)
    triggers = Triggers(3, 2.0, ZERO_S - 4, ZERO_S, is_under_way=True)
    assert scene.show(lambda now_s: standing_by(protocol, now_s, triggers=triggers)) == "breathe"
    assert (scene.at(21, settles=True), scene.at(24)) == ("waiting", "waiting")
    scene.at(30, settles=True)
    assert scene.run(protocol, began_s=3.0) == "recover"  # a slow export
    assert scene.at(74) == "hold"
    assert scene.schedule() == [(74, 15)]


def test_a_scan_that_is_not_cvr_or_has_no_breathing_task_gets_no_hold(scene):
    scene.open()
    scene.press("5")
    assert scene.show(lambda now_s: standing_by(HOLDS, now_s, unjudged="localiser")) == "waiting"
    gas = Protocol(task=Task(blocks=[Block("gas", 24, 60)]))
    scene.show(lambda now_s: replace(running(gas, ZERO_S, now_s), protocol=HOLDS))
    assert scene.at(24) == "waiting"


def test_a_stop_in_mid_hold_says_to_breathe_normally_until_the_next_run(scene):
    scene.open()
    for began_s, how in {0: "was_stopped", 80: "is_finished", 160: "Escape"}.items():
        scene.run(began_s=began_s, name=how)
        assert scene.at(began_s + 24) == "hold"
        phase = scene.press(how) if how == "Escape" else scene.run(began_s=began_s, name=how, **{how: True})
        assert (phase, scene.text()) == ("done", "Breathe normally")
        assert (scene.at(began_s + 70, settles=True), scene.at(began_s + 74)) == ("done", "done")


def test_a_reloaded_or_hidden_page_leaves_the_hold_and_rejoins(scene):
    scene.open()
    scene.press("Enter")
    scene.run(began_s=2.0)
    assert scene.at(24) == "hold"
    scene.page.reload()
    scene.settle(5)
    assert (scene.at(24.5), scene.at(39), scene.at(74)) == ("recover", "recover", "hold")
    assert scene.page.evaluate("document.getAnimations().length") == 1  # covers the hold if scripts stall
    hide = "Object.defineProperty(document, 'hidden', {value: %s, configurable: true})"
    scene.page.evaluate(f"{hide % 'true'}; document.dispatchEvent(new Event('visibilitychange'))")
    assert scene.phase == "recover"
    scene.page.evaluate(hide % "false")
    assert scene.at(76) == "recover"
    assert scene.schedule() == [(24, 15), (74, 15)]


def test_a_practice_trial_is_cued_and_reported_with_one_reminder(scene):
    protocol = HOLDS.changed(cues={"reminder": True, "remind_exhale": MARKUP, "say_hold": MARKUP})
    scene.open(protocol)
    made = snapshot(protocol)
    rehearsal = Rehearsal(ZERO_S, ZERO_S + 58, Block("hold", 18, 15, after="inhale"), made)
    scene.show(lambda now_s: standing_by(protocol, now_s, rehearsal=rehearsal))
    assert (scene.at(16), scene.text()) == ("breathe", "Breathe in, then hold")
    assert (scene.at(18), scene.text()) == ("hold", MARKUP)
    failed = replace(made, quality=replace(made.quality, trials=(Trial(18, "no-exhale"),)))
    rehearsal = replace(rehearsal, snapshot=failed)
    assert (scene.at(40, settles=True), scene.text("reminder")) == ("recover", MARKUP)
    assert scene.page.locator("img, b").count() == 0
    assert (scene.at(50), scene.text("reminder")) == ("done", "")
    assert scene.schedule() == [(18, 15)]
    assert "hold after inhale" in [one.trial_type for one in scene.controls.events]


def test_the_operator_adds_a_trial(scene):
    scene.open()
    scene.run()
    scene.settle()
    assert scene.page.request.post(f"{scene.console.url}cue-more").json()["onset_s"] == 124
    assert (scene.at(110, settles=True), scene.at(124), scene.at(160)) == ("breathe", "hold", "done")


def test_a_replay_is_followed_through_pause_and_seek_and_nothing_is_reported(scene):
    protocol = Protocol(task=Task(blocks=[Block("hold", 24, 15), Block("deep-breathing", 80, 8)]))
    scene.open(protocol.changed(cues={"mirror": True}))
    assert scene.page.evaluate("getComputedStyle(cue).transform") == "matrix(-1, 0, 0, 1, 0, 0)"
    for time_s, phase in {82: "deep-breathing", 30: "hold", 10: "breathe"}.items():
        view = replace(running(protocol, 500.0, 500.0 + time_s), playback=Playback(0, 200, 8.0, True))
        assert scene.show(lambda now_s, view=view: view) == phase
    assert not scene.controls.events

"""What a session knows around a run reaches its verdict and the console."""

import pytest

from rtcvr.console import status
from rtcvr.driver.runner import Audience, Runner
from rtcvr.events import Silence
from rtcvr.session.session import Arrival, Session
from tests.quality.runs import ending, results
from tests.session import scenes
from tests.session.scenes import COUNT, NOON, TR_S, made, physio_arrivals, volume_arrivals, watched

SOURCE = "mqtt://127.0.0.1/lab/gas"
UNHEARD = Arrival(NOON - 40, Silence(stream=SOURCE, for_s=10))


def test_a_source_that_never_sends_is_named_in_the_verdict():
    (run,), _ = scenes.play([UNHEARD, *watched(volume_arrivals(made()))])
    quality = run.snapshot.quality
    assert ending(quality) == ("warn", "silent-source") and SOURCE in quality.current.advice
    assert results(quality)["sensors"] == "doubt" and "good" not in [call.state for call in quality.events]


def test_a_source_that_begins_late_is_forgiven():
    begun = Arrival(NOON - 35, Silence(stream=SOURCE, for_s=0, has_ended=True))
    sources = physio_arrivals(made().physio, 5.0), volume_arrivals(made())
    (run,), _ = scenes.play([UNHEARD, begun, *watched(*sources)])
    assert {call.state for call in run.snapshot.quality.events} == {"good"}
    assert not any(SOURCE in check.text for check in run.snapshot.quality.checks)


def test_timing_by_arrival_that_is_wrong_stands_in_the_final_advice():
    physio = physio_arrivals(scenes.with_triggers(made().physio, None), 5.0)
    (run,), _ = scenes.play(watched(physio, volume_arrivals(made(), late_s=20)))
    quality = run.snapshot.quality
    assert run.alignments[0].method == "arrival" and quality.current.state != "good"
    assert results(quality)["timing"] == "doubt" and run.alignments[0].doubt in quality.current.advice


def standby_views(*sources, times_s):
    runner, views = Runner(Session(made().protocol), Audience(wants_standby=True)), []
    arrivals = list(watched(*sources))
    for time_s in times_s:
        while arrivals and arrivals[0].time_s <= NOON + time_s:
            runner.update(arrivals.pop(0))
        views.append(runner.read())
    runner.close()
    return views


def test_triggers_with_no_image_show_in_the_console():
    dummies, unseen = standby_views(physio_arrivals(made().physio, 5.0), times_s=(20, 49.6 * TR_S))
    assert status.readiness(dummies)["word"] == "Ready" and not status.session(dummies)["is_run_unseen"]
    banner = status.readiness(unseen)
    assert (banner["state"], banner["meaning"]) == ("warn", "This scan is not being monitored")
    assert "Triggers are coming (50), but no images" in banner["advice"]
    assert status.session(unseen)["is_run_unseen"]


@pytest.mark.parametrize("is_scanning_again", [False, True])
def test_only_triggers_that_no_run_took_count_after_a_run(is_scanning_again):
    triggers_s = [TR_S * i for i in range(20)] + [90.3 + TR_S * i for i in range(25)] * is_scanning_again
    physio = physio_arrivals(scenes.with_triggers(made().physio, triggers_s), 5.0)
    (view,) = standby_views(physio, volume_arrivals(made(), count=20, volumes=20), times_s=[COUNT * TR_S])
    assert view.run.snapshot.is_finished and status.session(view)["is_run_unseen"] == is_scanning_again
    assert ("(25), but no images" in status.session(view)["sensor_problem"]) == is_scanning_again

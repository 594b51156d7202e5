import threading
from contextlib import contextmanager

import numpy as np

from rtcvr.driver.runner import Audience
from rtcvr.events import Note
from rtcvr.playback.from_files import Files, replay
from rtcvr.playback.player import Player
from tests.adapters.listening import wait_until
from tests.session.scenes import COUNT, TR_S, made


@contextmanager
def paused():
    stop, views = threading.Event(), []
    tape = Files(made().volumes, [[made().physio]], made().protocol).tape(is_watched=True)
    player = Player(tape, speed=1.0, stop=stop)
    player.set_playback(is_paused=True)
    audience = Audience(observers=[views.append], wants_maps=True)
    (thread := threading.Thread(target=player.play, args=(audience,), kwargs={"linger": True})).start()
    try:
        yield player, views
    finally:
        stop.set()
        thread.join()


def settled_at(views, position_s):
    wait_until(lambda: len(views) > 1 and {view.playback.position_s for view in views[-2:]} == {position_s})
    return views[-1].run.snapshot


def test_seeking_shows_what_was_known_then_and_the_end_is_that_of_a_plain_replay():
    with paused() as (player, views):
        for position_s in (101.1, 41.1):
            player.set_playback(seek_s=position_s)
            assert len(settled_at(views, position_s).scan.times_s) == position_s // TR_S
        assert views[-1].playback.is_paused and views[-1].playback.duration_s == COUNT * TR_S
        player.submit(Note(text="coughed"))
        player.set_playback(is_paused=False, speed=500.0)
        wait_until(lambda: views[-1].has_ended)
        ended = views[-1].run.snapshot
        player.set_playback(is_paused=True, seek_s=11.1)
        assert not settled_at(views, 11.1).is_finished
    (expected,) = replay(made().volumes, [[made().physio]], made().protocol)
    np.testing.assert_allclose(ended.image("cvr"), expected.snapshot.image("cvr"), atol=1e-5)
    assert [notice.text for notice in ended.notices] == ["coughed"]

import multiprocessing

from rtcvr.study.pool import CRASHED, in_processes
from tests.study.work import shout


def test_a_crash_costs_only_its_own_job():
    results = dict(in_processes(shout, ["a", "crash", "b", "c"], workers=2))
    assert results == {"a": "A", "crash": CRASHED, "b": "B", "c": "C"}


def test_closing_ends_busy_workers():
    before = set(multiprocessing.active_children())
    results = in_processes(shout, ["hang", "a"], workers=2)
    assert next(results) == ("a", "A")
    results.close()
    assert set(multiprocessing.active_children()) <= before

import threading

import numpy as np
import pytest

from rtcvr.errors import InputError
from rtcvr.events import Note
from rtcvr_adapters.streams.endpoint import Endpoint
from rtcvr_adapters.streams.inbox import Inbox, Reporter
from rtcvr_adapters.streams.sample_clock import SampleClock
from tests.adapters.listening import wait_until


def test_a_full_inbox_holds_its_worker_back_and_drops_nothing(monkeypatch):
    monkeypatch.setattr("rtcvr_adapters.streams.inbox.CAPACITY_BYTES", 5 * 1024)
    inbox, notes = Inbox(), [Note(text=str(number)) for number in range(200)]
    accepted = []
    events = inbox.drain(threading.Event(), lambda: [accepted.append(inbox.put(note)) for note in notes])
    taken = [next(events)]
    wait_until(lambda: len(accepted) >= 1 + 5)
    for event in events:
        taken.append(event)
        assert len(accepted) <= len(taken) + 5
    assert taken == notes


def test_a_workers_error_reaches_the_reader_after_its_events():
    inbox = Inbox()

    def work():
        inbox.put(Note(text="first"))
        raise InputError("unusable")

    events = inbox.drain(threading.Event(), work)
    assert next(events).text == "first"
    with pytest.raises(InputError, match="unusable"):
        next(events)


def test_a_flood_of_faults_is_cut_short():
    reporter = Reporter("x")
    assert sum(len(reporter.fault("same")) for _ in range(100)) == 1
    assert sum(len(reporter.fault(number)) for number in range(1000)) < 30


@pytest.mark.parametrize("true_rate_hz", [99.8, 100.0, 100.2])
def test_sample_times_shed_jitter_and_follow_drift(true_rate_hz):
    clock = SampleClock(100.0, Reporter("x"), tolerance_s=1.0)
    true_s = np.arange(0, 360_000, 20) / true_rate_hz  # an hour, over which the drift is 7 s
    placed = [clock.place(s, 20) for s in true_s + np.random.default_rng(0).normal(0, 0.02, len(true_s))]
    starts_s = np.array([start_s for start_s, _ in placed])
    assert not any(faults for _, faults in placed)
    assert np.abs(starts_s - true_s).max() < 0.03
    assert np.diff(starts_s).min() > 0.195  # never overlapping by half a sample


@pytest.mark.parametrize(("true_rate_hz", "words"), [(50, "missing"), (200, "faster")])
def test_a_wrong_rate_is_reported(true_rate_hz, words):
    clock = SampleClock(100.0, Reporter("x"), tolerance_s=1.0)
    faults = [fault for first in range(0, 2000, 10) for fault in clock.place(first / true_rate_hz, 10)[1]]
    assert words in faults[0].message


@pytest.mark.parametrize(
    ("text", "host", "port", "is_loopback"),
    [
        ("zmq://", "127.0.0.1", 5560, True),
        ("ZMQ://:7", "127.0.0.1", 7, True),
        ("zmq://localhost", "127.0.0.1", 5560, True),
        ("zmq://[::1]:8", "::1", 8, True),
        ("zmq://0.0.0.0", "0.0.0.0", 5560, False),
        ("zmq://127.0.0.1.invalid", "127.0.0.1.invalid", 5560, False),
    ],
)
def test_an_address_means_this_computer_unless_it_says_otherwise(text, host, port, is_loopback):
    endpoint = Endpoint.parse(text, {"zmq": 5560}, ())
    assert (endpoint.host, endpoint.port, endpoint.is_loopback) == (host, port, is_loopback)


@pytest.mark.parametrize("text", ["zmq://:0", "zmq://:70000", "zmq://a b", "tcp://:5560", "zmq://:x"])
def test_a_malformed_address_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="write it like zmq://"):
        Endpoint.parse(text, {"zmq": 5560}, ())

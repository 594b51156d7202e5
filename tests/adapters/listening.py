"""Reads a live source on a thread, as `rtcvr monitor` does."""

import socket
import threading
import time

import numpy as np

from rtcvr.driver.sources import open_source
from rtcvr.events import Fault, Note, Samples

PATIENCE_S = 60


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.01)
    return result


def connect(port):
    """A socket to a server of the test's own, once that listens."""

    def attempt():
        try:
            return socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        except ConnectionRefusedError:
            return None

    return wait_until(attempt)


class Listening:
    """Clearing ``flowing`` stalls the reader after its next event. Leaving checks that the source stops."""

    def __init__(self, address):
        self.events, self.error = [], None
        self.stop, self.flowing = threading.Event(), threading.Event()
        self.flowing.set()
        self._source = open_source(address, self.stop)
        self._thread = threading.Thread(target=self._read, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, kind, *_):
        self.stop.set()
        self.flowing.set()
        self._thread.join(PATIENCE_S)
        assert not self._thread.is_alive()
        if self.error and not kind:
            raise self.error

    def _read(self):
        try:
            for event in self._source:
                self.events.append(event)
                self.flowing.wait()
        except Exception as error:
            self.error = error

    def until(self, condition):
        result = wait_until(lambda: self.error or condition())
        if self.error:
            raise self.error
        return result

    def of(self, kind, count=0):
        """The events of one kind, once there are ``count``."""
        self.until(lambda: sum(isinstance(event, kind) for event in self.events) >= count)
        return [event for event in self.events if isinstance(event, kind)]

    def values(self, count=1):
        """All rows of samples, once there are ``count``."""
        self.until(lambda: sum(len(event.values) for event in self.of(Samples)) >= count)
        return np.concatenate([event.values for event in self.of(Samples)])

    def fault(self, words):
        return self.until(lambda: [event for event in self.of(Fault) if words in event.message])[0]

    def note(self, words):
        return self.until(lambda: [event for event in self.of(Note) if words in event.text])[0]

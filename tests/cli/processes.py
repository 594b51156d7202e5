"""rtcvr as a user runs it: in a process of its own."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

PATIENCE_S = 180


class Command:
    def __init__(self, *arguments, **options):
        command = [sys.executable, "-m", "rtcvr", *map(str, arguments)]
        self._lines = []
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **options
        )
        self._reader = threading.Thread(target=lambda: [self._lines.append(s) for s in self.process.stdout])
        self._reader.start()

    @property
    def output(self):
        return "".join(self._lines)

    def wait_for(self, condition):
        """For a text in its output, or for a function to hold."""
        deadline = time.monotonic() + PATIENCE_S
        while not (condition in self.output if isinstance(condition, str) else condition()):
            assert time.monotonic() < deadline and self.process.poll() is None, self.output
            time.sleep(0.02)

    def end(self, how=signal.SIGINT):
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE_S)
        self._reader.join()
        self.process.stdout.close()
        assert "Traceback" not in self.output, self.output
        return status


@contextmanager
def running(*arguments, **options):
    command = Command(*arguments, **options)
    try:
        yield command
    finally:
        if command.process.poll() is None:
            command.end(signal.SIGKILL)

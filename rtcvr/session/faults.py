"""What the operator is told of things that go wrong, rtcvr's own bugs included."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rtcvr.errors import RtcvrError
from rtcvr.snapshot import Notice

_SHOWN_S = 60.0
_MAX_SHOWN = 8


def explain(error: Exception) -> str:
    """One line, for an error that was raised on purpose or not."""
    if isinstance(error, RtcvrError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
    return f"An internal error ({cause}; {Path(frame.filename).name}:{frame.lineno}); please report it."


class Faults:
    """Faults of the session as a whole. Each is shown until a minute after it last happened."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.failure = ""
        """The first fault that cost results."""
        self._passing: dict[str, tuple[float, float]] = {}
        self._standing: dict[str, float] = {}

    def add(self, text: str) -> None:
        # A new dict each time, as other threads add and read too.
        shown = self._shown()
        first_s = shown.pop(text, (self.now_s, 0.0))[0]
        self._passing = dict([*list(shown.items())[1 - _MAX_SHOWN :], (text, (first_s, self.now_s))])

    @contextmanager
    def caught(self, doing: str, *, costs_results: bool = True) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.add(text := f"{doing} failed. {explain(error)}")
            if costs_results and not self.failure:
                self.failure = text

    def read(self, standing: Iterable[str] = ()) -> tuple[Notice, ...]:
        """With those that stand at this moment. Each keeps the time at which it began."""
        self._standing = {text: self._standing.get(text, self.now_s) for text in standing if text}
        began_s = self._standing | {text: times_s[0] for text, times_s in self._shown().items()}
        return tuple(Notice(time_s, "fault", text) for text, time_s in began_s.items())

    def _shown(self) -> dict[str, tuple[float, float]]:
        """When each first and last happened."""
        return {
            text: times_s for text, times_s in self._passing.items() if self.now_s - times_s[1] <= _SHOWN_S
        }

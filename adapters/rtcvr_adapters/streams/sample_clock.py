"""Even times for samples whose stamps jitter."""

from rtcvr.events import Event
from rtcvr_adapters.streams.inbox import Reporter

_SETTLE_S = 5.0
_MAX_OVERLAP = 0.4  # of a sample: any more, and a chunk's first sample would pass for a repeat


class SampleClock:
    """Counts samples at the stated rate, and leans slowly towards the stamps to follow a device's drift.

    A stamp that is later than the count by more than ``tolerance_s`` marks lost samples.
    """

    def __init__(self, rate_hz: float, reporter: Reporter, *, tolerance_s: float) -> None:
        self._rate_hz, self._reporter = rate_hz, reporter
        self.tolerance_s = tolerance_s + 2 / rate_hz
        self._next_s: float | None = None

    def place(self, stamp_s: float, count: int) -> tuple[float, list[Event]]:
        """The time of the first of ``count`` samples that was stamped ``stamp_s``, and any fault."""
        start_s = stamp_s if self._next_s is None else self._next_s
        error_s, duration_s = stamp_s - start_s, count / self._rate_hz
        faults = []
        if error_s > self.tolerance_s:
            start_s = stamp_s
            faults = self._reporter.fault(
                f"{error_s:.1f} s of samples are missing; check the link, and that the device samples at "
                f"{self._rate_hz:g} Hz."
            )
        else:
            start_s += max(error_s * min(1.0, duration_s / _SETTLE_S), -_MAX_OVERLAP / self._rate_hz)
        if error_s < -2 * self.tolerance_s:
            faults = self._reporter.fault(
                f"samples come faster than {self._rate_hz:g} Hz, so their times are wrong; correct the rate."
            )
        self._next_s = start_s + duration_s
        return start_s, faults

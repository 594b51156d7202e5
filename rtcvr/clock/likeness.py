"""How like a signal a stream's CO2 or belt is, for a given start of the run."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rtcvr.clock.clues import Clues, Signal
from rtcvr.clock.stream import Stream
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Trace
from rtcvr.protocol import Protocol

MIN_LIKENESS = 0.4
_CLEAR_LEAD = 0.1  # in correlation, over the next best
_SHIFTS_S = np.arange(-4.0, 9.0)  # the brain's lag and the sampling line's delay are not known

_traces: WeakKeyDictionary[Stream, tuple[float, Trace | None]] = WeakKeyDictionary()


def likeness(stream: Stream, starts_s: np.ndarray, signal: Signal, protocol: Protocol) -> np.ndarray:
    """For each start, the correlation of the signal with the response expected from CO2, or the belt."""
    if (trace := _trace(stream, protocol)) is None:
        return np.zeros(len(starts_s))
    times_s, values = signal
    drift = np.linalg.qr(np.vander(np.linspace(-1, 1, len(times_s)), 3))[0]
    wanted = _unit(values, drift)
    at_s = times_s + (protocol.physio.line_delay_s or 0.0) * (trace.name == "petco2")
    return np.array([wanted @ _unit(trace.convolved(start_s + at_s), drift) for start_s in starts_s])


def most_alike(starts: Sequence[tuple[Stream, float]], clues: Clues) -> int | None:
    """Which of two or more starts of the run the data clearly favour, if any."""
    for signal in clues.signals():
        scores = [likeness(stream, at_s + _SHIFTS_S, signal, clues.protocol).max() for stream, at_s in starts]
        runner_up, best = np.argsort(scores)[-2:]
        if scores[best] >= max(MIN_LIKENESS, scores[runner_up] + _CLEAR_LEAD):
            return int(best)
    return None


def _trace(stream: Stream, protocol: Protocol) -> Trace | None:
    if _traces.get(stream, (None,))[0] != stream.heard_s:
        physiology = Physiology(protocol)
        for event in stream.events:
            physiology.update(event)
        physiology.finish()
        _traces[stream] = stream.heard_s, physiology.petco2.read() or physiology.rvt.read()
    return _traces[stream][1]


def _unit(signal: np.ndarray, drift: np.ndarray) -> np.ndarray:
    detrended = signal - drift @ (drift.T @ signal)
    return detrended / max(float(np.linalg.norm(detrended)), 1e-9)

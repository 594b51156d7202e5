"""Whether a capnogram's tops are cut off by the range of the analyser or the recorder.

A clipped trace runs into one exact value at full speed, breath after breath. A device that reports coarse
steps has flat tops too, but it slows down first, so it also dwells on the steps just below.
"""

import math

import numpy as np

from rtcvr.physio.waveform import RATE_HZ

_SAME_MMHG = 1e-4
_FLAT_S = 0.3
_STEP_MMHG = (0.05, 1.0)  # the finest and the coarsest resolution that is assumed
_STEP_PERCENTILE = 25
_STEPS_BELOW = 4
_DWELL_TIMES = 20.0  # as long at the top as on each of the steps below
_CUT_BREATHS = 2  # at one value, with none higher between them, make it a rail
_COARSE_MMHG = 0.5
_COARSE_CUT_BREATHS = 5  # with coarse steps, equal tops come by chance


class Rail:
    def __init__(self) -> None:
        self._mmhg = math.inf
        self._cut_breaths = 0
        self._is_certain = False

    def cuts(self, recent: np.ndarray, samples: int) -> bool:
        """Whether the next peak, which is the last ``samples`` of these raw values, reaches a rail."""
        peak = recent[-samples:]
        top = float(peak.max())
        step_mmhg = _resolution_mmhg(recent)
        is_cut = _is_cut(top - peak, step_mmhg)
        if top > self._mmhg + _SAME_MMHG or (is_cut and top < self._mmhg - _SAME_MMHG):
            self._mmhg, self._cut_breaths, self._is_certain = top if is_cut else math.inf, 0, False
        self._cut_breaths += is_cut
        needed = _COARSE_CUT_BREATHS if step_mmhg >= _COARSE_MMHG else _CUT_BREATHS
        self._is_certain |= self._cut_breaths >= needed
        return self._is_certain and top >= self._mmhg - _SAME_MMHG


def _is_cut(below_mmhg: np.ndarray, step_mmhg: float) -> bool:
    flat = np.count_nonzero(below_mmhg <= _SAME_MMHG)
    near = np.count_nonzero(below_mmhg <= _STEPS_BELOW * step_mmhg + _SAME_MMHG) - flat
    return bool(flat >= max(_FLAT_S * RATE_HZ, _DWELL_TIMES * near / _STEPS_BELOW))


def _resolution_mmhg(values: np.ndarray) -> float:
    """From the values at which the trace rests or turns, since resampling makes up others on the way."""
    changes = np.diff(values)
    steps = np.abs(np.diff(values[1:-1][changes[1:] * changes[:-1] <= 0]))
    steps = steps[steps > _SAME_MMHG]
    return (
        float(np.clip(np.percentile(steps, _STEP_PERCENTILE), *_STEP_MMHG)) if len(steps) else _STEP_MMHG[1]
    )

"""Yao's 26 response curves, and which of them fits a voxel at a given shift of CO2."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve

from rtcvr.estimators import kept
from rtcvr.estimators.fit import Fit
from rtcvr.physio.responses import gamma_density

STEP_S = 0.1
TIMES_S = np.arange(2000) * STEP_S
_SHAPES = [(1, b1, b2) for b1 in range(10, 21, 2) for b2 in (10, 20, 40)] + [
    (a1, b1, 10) for a1 in (2, 3) for b1 in range(14, 21, 2)
]


@cache
def curves() -> np.ndarray:
    """(26, times), in 1/s: g(t; a1, b1) - g(t; a1 + 4, b2) / 2 with unit area, from fast to slow.

    A curve's speed is the time that its response to a step takes to reach half of its highest value.
    """
    found = np.array(
        [gamma_density(TIMES_S, a, b1) - gamma_density(TIMES_S, a + 4, b2) / 2 for a, b1, b2 in _SHAPES]
    )
    found /= np.trapezoid(found, TIMES_S)[:, None]
    steps = found.cumsum(axis=1)
    return found[np.argsort(np.argmax(steps >= steps.max(axis=1, keepdims=True) / 2, axis=1), kind="stable")]


def features() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each curve's height, width at half of it, and time to peak."""
    height = curves().max(axis=1)
    return height, (curves() >= height[:, None] / 2).sum(axis=1) * STEP_S, TIMES_S[curves().argmax(axis=1)]


def exponentials() -> np.ndarray:
    """Plain approaches to a new level, in 2 to 60 s. All of Yao's curves overshoot it."""
    found = np.exp(-TIMES_S / np.geomspace(2, 60, 16)[:, None])
    return found / np.trapezoid(found, TIMES_S)[:, None]


class Bank:
    """CO2 through each of some curves. Before its first value, CO2 holds that value."""

    def __init__(self, fit: Fit, shapes: np.ndarray) -> None:
        self._trace, self._volumes_s = fit.trace, fit.scan.times_s[fit.rows]
        self._times_s = np.arange(fit.trace.times_s[0], fit.trace.times_s[-1] + TIMES_S[-1], STEP_S)
        taps = shapes * STEP_S
        taps[:, 0] /= 2  # the trapezoid rule, or the curves that start with a jump would be early
        change = fit.trace.raw(self._times_s) - fit.trace.values[0]
        self._responses = fftconvolve(change[None], taps, axes=1)[:, : len(change)]
        self.nuisance = kept.span(kept.nuisance(fit, fit.rows))
        self._columns: dict[int, np.ndarray] = {}

    def gains(self) -> np.ndarray:
        """How large each response is beside CO2 itself: Yao's factor that makes them most alike, inverted."""
        co2 = self._trace.raw(self._volumes_s)
        responses = np.array([self.response(curve, self._volumes_s) for curve in range(len(self._responses))])
        responses -= responses.mean(axis=1, keepdims=True)
        return kept.squares(responses.T) / (responses @ co2)

    def response(self, curve: int, times_s: np.ndarray) -> np.ndarray:
        return np.interp(times_s, self._times_s, self._responses[curve])

    def columns(self, step: int) -> np.ndarray:
        """(rows, curves), without drift and motion, for CO2 that arrives ``step * STEP_S`` late."""
        if step not in self._columns:
            found = [
                self.response(curve, self._volumes_s - step * STEP_S) for curve in range(len(self._responses))
            ]
            self._columns[step] = kept.without(self.nuisance, np.transpose(found)).astype(np.float32)
        return self._columns[step]

    def best(self, step: int, series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each series: the curve that correlates best, with either sign; its slope; what it explains."""
        columns = self.columns(step)
        cross, power = columns.T @ series, kept.squares(columns)[:, None]
        curve = np.argmax(cross**2 / power, axis=0)
        product = cross[curve, np.arange(len(curve))]
        return curve, product / power[curve, 0], product**2 / power[curve, 0]

"""A filter for series of kept volumes that shifts nothing in time."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from rtcvr.estimators.fit import Fit

Gain = Callable[[np.ndarray], np.ndarray]
"""Of frequencies in Hz."""


def butterworth(low_hz: float, high_hz: float, *, order: int = 4) -> Gain:
    """A band-pass run forwards and backwards. Either edge is left open by 0 or infinity."""
    return lambda hz: (
        1 / (1 + (low_hz / np.maximum(hz, 1e-9)) ** (2 * order)) / (1 + (hz / high_hz) ** (2 * order))
    )


class Band:
    """Volumes that are not among ``rows`` are bridged by straight lines, and the ends are mirrored."""

    def __init__(self, fit: Fit, rows: np.ndarray, gain: Gain) -> None:
        tr_s, times_s = fit.scan.grid.series.tr_s, fit.scan.times_s[rows]
        self._steps = np.rint((times_s - times_s[0]) / tr_s).astype(np.intp)
        count = self._steps[-1] + 1
        self._position = np.interp(np.arange(count), self._steps, np.arange(len(rows)))
        self.frequencies_hz = np.arange(count) / (2 * count * tr_s)
        self._gain = gain(self.frequencies_hz)[:, None]

    def __call__(self, series: np.ndarray) -> np.ndarray:
        """(rows, columns) in, and the same out."""
        spectrum = fft.dct(self.bridged(series), axis=0)
        return fft.idct(spectrum * self._gain.astype(series.dtype), axis=0)[self._steps]

    def bridged(self, series: np.ndarray) -> np.ndarray:
        """With a row for every TR."""
        if len(self._position) == len(series):
            return series
        before = np.minimum(self._position.astype(np.intp), len(series) - 2)
        share = (self._position - before)[:, None].astype(series.dtype)
        return series[before] + share * (series[before + 1] - series[before])

"""Relative power: the share of a reference's power that lies in the task's band (Zvolanek et al. 2023)."""

import math
from dataclasses import dataclass

import numpy as np

from rtcvr.physio.reference import Trace
from rtcvr.physio.responses import RATE_HZ
from rtcvr.protocol.settings import Quality

_MIN_RECORD_S = 20.0
_SHOWN_HZ = 0.25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The low end of a periodogram; each bin in percent of all power."""

    frequencies_hz: np.ndarray
    power_pct: np.ndarray
    relative_power_pct: float | None


def task_band_hz(period_s: float, settings: Quality) -> tuple[float, float]:
    return settings.band_low_cycles / period_s, settings.band_high_cycles / period_s


def spectrum(values: np.ndarray, duration_s: float, band_hz: tuple[float, float] | None) -> Spectrum | None:
    """As MATLAB's bandpower: one Hamming periodogram, the band widened to the bins at or beyond its edges."""
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hamming(len(values)))) ** 2
    power[1 : (len(values) + 1) // 2] *= 2
    if not power.sum() > 1e-18:
        return None
    power *= 100 / power.sum()
    in_band = None
    if band_hz:
        low, high = math.floor(band_hz[0] * duration_s + 1e-9), math.ceil(band_hz[1] * duration_s - 1e-9)
        in_band = float(power[low : high + 1].sum())
    shown = power[: math.ceil(_SHOWN_HZ * duration_s) + 1]
    return Spectrum(np.arange(len(shown)) / duration_s, shown, in_band)


def trace_spectrum(
    trace: Trace, start_s: float, end_s: float, band_hz: tuple[float, float] | None, *, is_final: bool
) -> Spectrum | None:
    """Until the end, a coarser sampling with the same bins stands in for the paper's 40 Hz."""
    duration_s = end_s - start_s
    if duration_s < _MIN_RECORD_S:
        return None
    count = round(duration_s * RATE_HZ) if is_final else 2 ** math.ceil(math.log2(duration_s))
    return spectrum(trace.convolved(start_s + np.arange(count) * duration_s / count), duration_s, band_hz)

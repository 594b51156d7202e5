"""Relative power: the share of a reference's power that lies in the task's band (Zvolanek et al. 2023)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtcvr.physio.reference import Trace
from rtcvr.physio.responses import RATE_HZ
from rtcvr.protocol.settings import Quality

_MIN_RECORD_S = 20.0
_SHOWN_HZ = 0.25
_EDGE_S = 10.0  # a trace is held for this long beyond its first and last breath


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The low end of a periodogram; each bin in percent of all power."""

    frequencies_hz: np.ndarray
    power_pct: np.ndarray
    relative_power_pct: float | None


def task_band_hz(period_s: float, settings: Quality) -> tuple[float, float]:
    return settings.band_low_cycles / period_s, settings.band_high_cycles / period_s


def periodogram(values: np.ndarray) -> np.ndarray:
    """Along the last axis: demeaned, with one Hamming window, one-sided, in percent of its sum."""
    count = values.shape[-1]
    power = np.abs(np.fft.rfft((values - values.mean(axis=-1, keepdims=True)) * np.hamming(count))) ** 2
    power[..., 1 : (count + 1) // 2] *= 2
    return 100 * power / np.maximum(power.sum(axis=-1, keepdims=True), 1e-18)


def band_power_pct(power_pct: np.ndarray, duration_s: float, band_hz: tuple[float, float]) -> np.ndarray:
    """As MATLAB's bandpower, the band is widened to the bins at or beyond its edges."""
    low, high = math.floor(band_hz[0] * duration_s + 1e-9), math.ceil(band_hz[1] * duration_s - 1e-9)
    return power_pct[..., low : high + 1].sum(axis=-1)


def spectra(
    traces: Mapping[str, Trace], end_s: float, band_hz: tuple[float, float] | None, *, is_final: bool
) -> dict[str, Spectrum]:
    """From the first volume to ``end_s``, which is infinite while the run goes on.

    Until the end, a coarser sampling with the same bins stands in for the paper's 40 Hz.
    """
    found = {}
    for name, trace in traces.items():
        start_s = max(0.0, trace.times_s[0] - _EDGE_S)
        duration_s = min(end_s, trace.times_s[-1] + _EDGE_S * is_final) - start_s
        if duration_s >= _MIN_RECORD_S:
            count = round(duration_s * RATE_HZ) if is_final else 2 ** math.ceil(math.log2(duration_s))
            power_pct = periodogram(trace.convolved(start_s + np.arange(count) * duration_s / count))
            in_band = float(band_power_pct(power_pct, duration_s, band_hz)) if band_hz else None
            shown = power_pct[: math.ceil(_SHOWN_HZ * duration_s) + 1]
            found[name] = Spectrum(np.arange(len(shown)) / duration_s, shown, in_band)
    return found

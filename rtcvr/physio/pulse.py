"""Heartbeats from a pulse oximeter, and the cardiac and respiratory phases of RETROICOR (Glover et al. 2000).

These work on a waveform as far as it reaches, for methods that run as jobs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from rtcvr.physio.waveform import RATE_HZ, Waveform

_BAND_HZ = (0.6, 8.0)
_RATE_RANGE_HZ = (0.6, 3.3)
_MIN_LENGTH_S = 20.0
_MIN_REGULAR = 0.7  # share of the record
_RATE_WINDOW_S = 6.0  # Chang et al. 2009


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """``is_regular`` is false for each interval that a missed beat, an extra beat or a loss has spoilt."""

    times_s: np.ndarray
    is_regular: np.ndarray

    def rate_bpm(self, times_s: np.ndarray) -> np.ndarray:
        """From the mean interval over 6 s. Spoilt stretches are bridged."""
        intervals_s = np.diff(self.times_s)[self.is_regular]
        middles_s = self.times_s[:-1][self.is_regular] + intervals_s / 2
        window_s = times_s[..., None] + np.linspace(-0.5, 0.5, 13) * _RATE_WINDOW_S
        return 60 / np.interp(window_s, middles_s, intervals_s).mean(axis=-1)

    def phase(self, times_s: np.ndarray) -> np.ndarray:
        """0 at a beat to 2 pi at the next; NaN where that is not known."""
        beats = np.interp(times_s, self.times_s, np.arange(len(self.times_s)))
        is_known = np.pad(self.is_regular, 1)[np.searchsorted(self.times_s, times_s, side="right")]
        return np.where(is_known, 2 * np.pi * (beats % 1), np.nan)


def find_heartbeats(pulse: Waveform) -> Heartbeats | None:
    """None if the channel shows no steady pulse. Either polarity will do."""
    values = _filled(pulse)
    if values is None:
        return None
    wave = signal.sosfiltfilt(signal.butter(2, _BAND_HZ, "bandpass", fs=RATE_HZ, output="sos"), values)
    wave /= np.sqrt(np.maximum(ndimage.uniform_filter1d(wave**2, 5 * RATE_HZ), 1e-6 * wave.var()))
    if np.mean(wave**3) < 0:  # systole is the narrow side
        wave = -wave
    period = _usual_period(wave)
    if period is None:
        return None
    peaks, _ = signal.find_peaks(wave, distance=0.55 * period, prominence=1.0)
    if len(peaks) < 10:
        return None
    before, top, after = wave[peaks - 1], wave[peaks], wave[peaks + 1]
    offsets = 0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-12)
    intervals = np.diff(peaks + offsets)
    is_regular = np.abs(intervals / ndimage.median_filter(intervals, 21, mode="mirror") - 1) < 0.3
    is_regular &= np.diff(np.cumsum(np.isnan(pulse.values))[peaks]) == 0
    if intervals[is_regular].sum() < _MIN_REGULAR * len(wave):
        return None
    # A grid step holds the mean of the samples that follow its time.
    return Heartbeats(pulse.start_s + (peaks + offsets + 0.5) / RATE_HZ, is_regular)


def breathing_phase(belt: Waveform) -> Waveform | None:
    """-pi to pi: the depth of the breath by its rank, signed by its direction. None for a flat belt."""
    values = _filled(belt)
    if values is None:
        return None
    depth = signal.sosfiltfilt(signal.butter(2, (0.02, 1.0), "bandpass", fs=RATE_HZ, output="sos"), values)
    phase = np.pi * np.searchsorted(np.sort(depth), depth) / len(depth) * np.sign(np.gradient(depth))
    return Waveform(belt.start_s, np.where(np.isnan(belt.values), np.nan, phase))


def _filled(waveform: Waveform) -> np.ndarray | None:
    known = np.flatnonzero(np.isfinite(waveform.values))
    if len(known) < _MIN_LENGTH_S * RATE_HZ or not np.ptp(waveform.values[known]):
        return None
    return np.interp(np.arange(len(waveform.values)), known, waveform.values[known])


def _usual_period(wave: np.ndarray) -> int | None:
    """In samples: the first strong peak of the autocorrelation, which noise and breathing lack."""
    shortest, longest = (round(RATE_HZ / hz) for hz in reversed(_RATE_RANGE_HZ))
    similarity = np.array([wave[lag:] @ wave[:-lag] for lag in range(shortest - 1, longest + 2)]) / (
        wave @ wave
    )
    peaks, _ = signal.find_peaks(similarity, height=max(0.25, 0.7 * similarity.max()), prominence=0.15)
    return int(peaks[0]) + shortest - 1 if len(peaks) else None

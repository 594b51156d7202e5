"""Resting series without drift, motion, heartbeat and breathing, in one band.

Voxels and every regressor pass the same filter and lose the same confounds in one least-squares step, so
that no step puts back what another took out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import fftconvolve

from rtcvr.estimators import kept
from rtcvr.estimators.band import Band, butterworth
from rtcvr.estimators.fit import Fit, Unsupported
from rtcvr.physio.pulse import breathing_phase, find_heartbeats
from rtcvr.physio.responses import RATE_HZ, respiration_response
from rtcvr.physio.waveform import Waveform

Signal = Callable[[np.ndarray], np.ndarray]
"""Of run time."""

_MIN_VOLUMES = 30
_STRETCH = 1.15


@dataclass(frozen=True, eq=False)
class Slice:
    """Voxels acquired at ``times_s``, and an orthonormal basis of their filtered confounds."""

    voxels: slice
    times_s: np.ndarray
    confounds: np.ndarray


class Cleaning:
    """With ``rates``, responses to heart rate and RVT are confounds too. ``details`` says what was used."""

    def __init__(self, fit: Fit, *, rates: bool) -> None:
        settings = fit.plan.protocol.rest
        is_late_enough = (
            fit.scan.times_s[fit.rows] > (settings.skip_volumes - 0.5) * fit.scan.grid.series.tr_s
        )
        self._fit, self.rows = fit, fit.rows[is_late_enough]
        if len(self.rows) < _MIN_VOLUMES:
            raise Unsupported(f"too few volumes count after the first {settings.skip_volumes} are skipped")
        self.band = Band(fit, self.rows, butterworth(settings.low_hz, settings.high_hz))
        self._volumes_s = fit.scan.times_s[self.rows]
        self._phases: list[Signal] = []
        self._responses: list[Signal] = []
        self.details = {"pulse": self._take_pulse(rates), "belt": self._take_belt(rates)}

    def slices(self) -> Iterator[Slice]:
        return (self.at(time_s, voxels) for voxels, time_s in self._fit.scan.grid.slices)

    def at(self, slice_time_s: float, voxels: slice = slice(0, 0)) -> Slice:
        times_s = self._volumes_s + slice_time_s
        angles = [harmonic * phase(times_s) for phase in self._phases for harmonic in (1, 2)]
        retroicor = [np.nan_to_num(wave(angle)) for angle in angles for wave in (np.cos, np.sin)]
        columns = np.column_stack(
            [
                kept.nuisance(self._fit, self.rows),
                *retroicor,
                *(response(times_s) for response in self._responses),
            ]
        )
        filtered = self.band(columns - columns.mean(axis=0))
        return Slice(voxels, times_s, kept.span(np.column_stack([np.ones(len(times_s)), filtered])))

    def clean(self, part: Slice, series: np.ndarray) -> np.ndarray:
        return kept.without(part.confounds, self.band(series))

    def blocks(self, part: Slice) -> Iterator[tuple[slice, np.ndarray]]:
        """Cleaned series in percent, a run of voxels at a time."""
        for voxels in kept.blocks(self._fit, part.voxels):
            yield voxels, self.clean(part, kept.percent_change(self._fit, voxels, self.rows))

    def _recorded(self, role: str) -> Waveform | None:
        waveform = self._fit.waveforms.get(role)
        return waveform and waveform.between(self._volumes_s[0] - 60, self._volumes_s[-1] + 5)

    def _take_pulse(self, rates: bool) -> str:
        if not (pulse := self._recorded("pulse")):
            return "not used: there is no pulse channel"
        if not (beats := find_heartbeats(pulse)):
            return "not used: the channel shows no steady pulse"
        self._phases.append(beats.phase)
        if not rates:
            return "RETROICOR"
        self._add_responses(beats.rate_bpm, cardiac_response())
        return "RETROICOR and heart rate"

    def _take_belt(self, rates: bool) -> str:
        if not (belt := self._recorded("belt")):
            return "not used: there is no belt channel"
        if not (phase := breathing_phase(belt)) or "rvt" not in self._fit.traces:
            return "not used: the channel shows no breathing"
        starts_s, values = phase.times_s, np.concatenate(([np.nan], phase.values[:-1], [np.nan]))
        self._phases.append(lambda times_s: values[np.searchsorted(starts_s, times_s, side="right")])
        if not rates:
            return "RETROICOR"
        self._add_responses(self._fit.traces["rvt"].raw, respiration_response())
        return "RETROICOR and RVT"

    def _add_responses(self, rate: Signal, response: np.ndarray) -> None:
        """The rate itself, and through its usual response, which a voxel may have later or wider."""
        samples = np.arange(len(response))
        wider = np.interp(samples / _STRETCH, samples, response)
        grid_s = np.arange(
            self._volumes_s[0] - len(response) / RATE_HZ, self._volumes_s[-1] + 30, 1 / RATE_HZ
        )
        values = rate(grid_s)
        self._responses.append(rate)
        for taps in (response, np.gradient(response), wider):
            found = fftconvolve(values - values.mean(), taps)[: len(values)]
            self._responses.append(make_interp_spline(grid_s, found, k=1))


def cardiac_response() -> np.ndarray:
    """Chang et al. 2009, at ``RATE_HZ``."""
    t = np.arange(32 * RATE_HZ) / RATE_HZ
    return (
        0.6 * t**2.7 * np.exp(-t / 1.6) - 16 / np.sqrt(18 * np.pi) * np.exp(-((t - 12) ** 2) / 18)
    ) / RATE_HZ

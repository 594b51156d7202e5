"""Sets of functions whose weighted sums are response curves."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

STEP_S = 0.05


@dataclass(frozen=True, eq=False)
class Basis:
    """``functions`` is (count, times), sampled every ``STEP_S`` from zero."""

    functions: np.ndarray

    @cached_property
    def times_s(self) -> np.ndarray:
        return np.arange(self.functions.shape[1]) * STEP_S

    @cached_property
    def areas(self) -> np.ndarray:
        return self.functions.sum(axis=1) * STEP_S

    def weights(self, delays_s: np.ndarray) -> np.ndarray:
        """(..., count): what to multiply a trace's samples by to convolve it with each function.

        The samples are 1 s apart, at these delays, and joined by straight lines; so areas are kept exactly.
        """
        times_s = np.arange(self._tented.shape[1]) * STEP_S - 1
        return np.stack([np.interp(delays_s, times_s, row) for row in self._tented], axis=-1)

    @cached_property
    def _tented(self) -> np.ndarray:
        tent = np.bartlett(2 * round(1 / STEP_S) + 1) * STEP_S
        return np.array([np.convolve(function, tent) for function in self.functions])


def curve_times(length_s: float) -> np.ndarray:
    return np.arange(round(length_s / STEP_S) + 1) * STEP_S


@lru_cache(maxsize=64)
def spherical_laguerre(order: int, decay_s: float, length_s: float) -> Basis:
    """t sqrt(j!/(j+2)!) e^(-t/2a) a^(-3/2) L_j^(2)(t/a): orthonormal, and zero at t = 0 (Shams et al.)."""
    t = curve_times(length_s)
    x = t / decay_s
    envelope = t * np.exp(-x / 2) * decay_s**-1.5

    def polynomial(j: int) -> np.ndarray:
        return np.sum([math.comb(j + 2, j - k) * (-x) ** k / math.factorial(k) for k in range(j + 1)], axis=0)

    return Basis(np.array([envelope * polynomial(j) / math.sqrt((j + 1) * (j + 2)) for j in range(order)]))


@lru_cache(maxsize=64)
def discrete_laguerre(order: int, decay: float, length_s: float) -> Basis:
    """The orthonormal functions of Prokopiou et al. 2019 at 1 s sampling, joined by straight lines."""

    def value(j: int, m: int) -> float:
        terms = (
            (-1) ** k * math.comb(m, k) * math.comb(j, k) * decay ** (j - k) * (1 - decay) ** k
            for k in range(j + 1)
        )
        return decay ** ((m - j) / 2) * math.sqrt(1 - decay) * sum(terms)

    seconds = range(math.ceil(length_s) + 1)
    times_s = curve_times(length_s)
    return Basis(
        np.array([np.interp(times_s, seconds, [value(j, m) for m in seconds]) for j in range(order)])
    )


def peaked_gamma(t: np.ndarray, peak_s: np.ndarray | float, width: np.ndarray | float) -> np.ndarray:
    """exp(-t/sqrt(s tau)) (e t/tau)^sqrt(tau/s): height one at t = tau (Hossein-Zadeh et al. 2003)."""
    ratio = np.maximum(t / peak_s, 1e-12)
    return np.exp(np.sqrt(peak_s / width) * (1 + np.log(ratio) - ratio))


@lru_cache(maxsize=8)
def gamma_components(order: int, length_s: float) -> Basis:
    """Leading singular vectors of gamma curves that peak at 1-14 s; for curves over 40 s, stretched."""
    t = curve_times(length_s) / max(length_s / 40, 1)
    peaks, widths = np.meshgrid(np.linspace(1, 14, 27), np.linspace(0.02, 0.4, 8))
    curves = peaked_gamma(t, peaks.reshape(-1, 1), widths.reshape(-1, 1))
    values, vectors = np.linalg.eigh(curves @ curves.T)
    return Basis((vectors[:, -order:] / np.sqrt(values[-order:] * STEP_S)).T[::-1] @ curves)

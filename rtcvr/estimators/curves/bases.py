"""Sets of functions whose weighted sums are response curves."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

STEP_S = 0.05
USUAL_LENGTH_S = 40.0
"""Default shapes are stated for curves of this length, and stretched for longer ones."""


@dataclass(frozen=True, eq=False)
class Basis:
    """``functions`` is (count, times), sampled every ``STEP_S`` from zero."""

    functions: np.ndarray

    def __len__(self) -> int:
        return len(self.functions)

    @cached_property
    def times_s(self) -> np.ndarray:
        return np.arange(self.functions.shape[1]) * STEP_S

    @cached_property
    def areas(self) -> np.ndarray:
        return np.trapezoid(self.functions, dx=STEP_S)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The integral of each product of two functions."""
        return self.functions @ self.functions.T * STEP_S

    def weights(self, delays_s: np.ndarray) -> np.ndarray:
        """(..., count): what to multiply a trace's samples by to convolve it with each function.

        The samples are 1 s apart, at these delays, and joined by straight lines; so areas are kept exactly.
        """
        position = np.clip((delays_s + 1) / STEP_S, 0, len(self._tented) - 1)
        below = np.minimum(position.astype(np.intp), len(self._tented) - 2)
        share = (position - below)[..., None]
        return (1 - share) * self._tented[below] + share * self._tented[below + 1]

    @cached_property
    def _tented(self) -> np.ndarray:
        tent = np.bartlett(2 * round(1 / STEP_S) + 1) * STEP_S
        trapezoid = np.r_[0.5, np.ones(len(self.times_s) - 2), 0.5]
        return np.stack([np.convolve(function * trapezoid, tent) for function in self.functions], axis=1)


def curve_times(length_s: float) -> np.ndarray:
    return np.arange(round(length_s / STEP_S) + 1) * STEP_S


def stretch(length_s: float) -> float:
    return max(length_s / USUAL_LENGTH_S, 1.0)


@lru_cache(maxsize=128)
def spherical_laguerre(order: int, decay_s: float, length_s: float) -> Basis:
    """t sqrt(j!/(j+2)!) e^(-t/2a) a^(-3/2) L_j^(2)(t/a): orthonormal, and zero at t = 0 (Shams et al.)."""
    x = curve_times(length_s) / decay_s
    terms = [0 * x, x * np.exp(-x / 2) / math.sqrt(decay_s)]
    for j in range(order - 1):  # the recurrence of the polynomials
        terms.append(((2 * j + 3 - x) * terms[-1] - (j + 2) * terms[-2]) / (j + 1))
    return Basis(np.array([term / math.sqrt((j + 1) * (j + 2)) for j, term in enumerate(terms[1:])]))


@lru_cache(maxsize=128)
def discrete_laguerre(order: int, decay: float, length_s: float) -> Basis:
    """The orthonormal functions of Prokopiou et al. 2019 at 1 s sampling, joined by straight lines."""
    seconds, root = np.arange(math.ceil(length_s) + 1), math.sqrt(decay)
    all_pass = np.r_[root, (decay - 1) * root ** seconds[:-1]]  # turns each function into the next
    samples = [math.sqrt(1 - decay) * root**seconds]
    for _ in range(order - 1):
        samples.append(np.convolve(samples[-1], all_pass)[: len(seconds)])
    return Basis(np.array([np.interp(curve_times(length_s), seconds, row) for row in samples]))


def peaked_gamma(t: np.ndarray, peak_s: np.ndarray | float, power: np.ndarray | float) -> np.ndarray:
    """(e t/tau)^n e^(-n t/tau): height one at t = tau. The papers' width s gives n = sqrt(tau/s)."""
    ratio = np.maximum(t / peak_s, 1e-30)
    return np.exp(np.maximum(power * (1 + np.log(ratio) - ratio), -30))

"""The fixed responses that turn a physiological trace into expected BOLD."""

import math

import numpy as np

RATE_HZ = 40


def gamma_density(time_s: np.ndarray, shape: float, scale: float = 1.0) -> np.ndarray:
    scaled = np.maximum(time_s, 0) / scale
    return np.where(time_s < 0, 0, scaled ** (shape - 1) * np.exp(-scaled - math.lgamma(shape)) / scale)


def canonical_hrf() -> np.ndarray:
    """The double-gamma response at ``RATE_HZ``, with unit sum, so that mmHg stay mmHg."""
    time_s = np.arange(32 * RATE_HZ) / RATE_HZ
    response = gamma_density(time_s, 6) - gamma_density(time_s, 16) / 6
    return response / response.sum()


def respiration_response() -> np.ndarray:
    """Birn et al. 2008, at ``RATE_HZ``. Its area is negative: less breathing, more signal."""
    t = np.arange(60 * RATE_HZ) / RATE_HZ
    return (0.6 * t**2.1 * np.exp(-t / 1.6) - 0.0023 * t**3.54 * np.exp(-t / 4.25)) / RATE_HZ

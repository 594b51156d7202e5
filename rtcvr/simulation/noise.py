"""Random signals and smoothing."""

import numpy as np


def wander(random: np.random.Generator, time_s: np.ndarray, periods_s: tuple[float, float]) -> np.ndarray:
    """A smooth random signal of unit variance: sines with periods spread over the given range."""
    count = 8
    shortest, longest = periods_s
    period_s = shortest * (longest / shortest) ** ((np.arange(count) + random.random(count)) / count)
    phase = 2 * np.pi * (time_s / period_s[:, None] + random.random((count, 1)))
    return np.sqrt(2 / count) * np.sin(phase.astype(np.float32)).sum(axis=0, dtype=float)


def blur(values: np.ndarray, sd_samples: float) -> np.ndarray:
    """Gaussian smoothing that shifts nothing."""
    reach = int(4 * sd_samples) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd_samples) ** 2)
    return np.convolve(np.pad(values, reach, mode="edge"), kernel / kernel.sum(), mode="valid")

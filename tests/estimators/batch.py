"""Independent float64 least squares, as the textbook has it."""

import numpy as np
from numpy.polynomial import legendre

FORGETTING_S, WINDOW_S = 100.0, 150.0


def weights_of(memory, times_s, *, forgetting_s=FORGETTING_S, window_s=WINDOW_S):
    age_s = times_s[-1] - times_s
    return {
        "whole": age_s * 0 + 1,
        "forgetting": np.exp(-age_s / forgetting_s),
        "window": 1.0 * (age_s < window_s),
    }[memory]


def batch_fit(times_s, regressors, nuisance, voxels, weights, drift_order):
    """The regressors' coefficients, and the share of variance that they explain beyond the nuisance."""
    drift = legendre.legvander(2 * (times_s - times_s[0]) / np.ptp(times_s) - 1, drift_order)
    root = np.sqrt(weights)[:, None]
    small, y = root * np.hstack([drift, nuisance]), root * voxels.astype(np.float64)
    full = np.hstack([root * regressors, small])
    slopes, base = np.linalg.lstsq(full, y)[0], np.linalg.lstsq(small, y)[0]
    left, before = ((y - full @ slopes) ** 2).sum(axis=0), ((y - small @ base) ** 2).sum(axis=0)
    return slopes[: regressors.shape[1]], 1 - left / before

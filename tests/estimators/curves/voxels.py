"""Simulated traces and voxels for the curve tests."""

import numpy as np
from scipy.signal import lfilter

from benchmarks import curve_phantom as phantom

TIMES_S = np.arange(150) * 2.0
_SECONDS = np.arange(-200.0, 420.0, 4.0)
_WOBBLE = np.random.default_rng(1).normal(0, 1, len(_SECONDS))

# Breaths fall on whole seconds, so that lags 1 s apart hold these traces exactly.
TRACES = {
    "rest": (_SECONDS, 40 + lfilter([1], [1, -0.5], _WOBBLE)),
    "breath-hold": (_SECONDS, 38 + 0.6 * _WOBBLE + 0.5 * np.maximum(_SECONDS % 56 - 36, 0)),
    "gas": (_SECONDS, 38 + 0.6 * _WOBBLE + 8.0 * (_SECONDS % 120 >= 60)),
}
TRACE = TRACES["breath-hold"]


def noisy(signal, snr, seed=0):
    """With autocorrelated noise."""
    noise = lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=signal.shape), axis=0)
    change = signal + noise / noise.std() * signal.std(axis=0) / snr
    return change - change.mean(axis=0)


def mixed_curves(count, family="gamma"):
    return 0.3 * phantom.random_curves(family, count, np.random.default_rng(2))


def voxels(curves, snr=1000, trace=TRACE):
    return noisy(phantom.respond(trace, curves, TIMES_S), snr)


def fit(method, change, trace=TRACE, **settings):
    engine = phantom.start(trace, change, fit={"methods": [method]}, **settings)
    return phantom.curve_results(engine)[method, "whole"]


def relative_errors(found, curves, measure):
    return found.maps[measure].values / phantom.true_features(curves)[measure] - 1

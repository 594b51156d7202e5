"""How a voxel follows arterial CO2. Every shape has unit sum at ``RATE_HZ``, so that mmHg stay mmHg."""

import numpy as np

from rtcvr.physio.responses import RATE_HZ, canonical_hrf

_TRANSIT_S = 2.0  # blood takes this long to wash through the capillaries and veins
_TIME_CONSTANTS = 8  # after which nothing is left


def impulse_response(tau_s: float | None, stretch: float = 1.0) -> np.ndarray:
    """Vessels that widen with a time constant of ``tau_s``, or with None the canonical HRF; slowed down."""
    if tau_s is None:
        shape = canonical_hrf()
    else:
        time_s = np.arange(0, _TIME_CONSTANTS * tau_s, 1 / RATE_HZ)
        shape = np.exp(-time_s / tau_s) - np.exp(-time_s / _TRANSIT_S)
    stretched = np.interp(np.arange(0, len(shape), 1 / stretch), np.arange(len(shape)), shape)
    return stretched / stretched.sum()

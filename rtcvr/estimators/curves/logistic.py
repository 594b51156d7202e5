"""``il``: three logistic steps, for the rise, the fall and the end of the undershoot (Shams et al.)."""

import numpy as np

from rtcvr.estimators.curves.search import Shape, grid_of, read_shape
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet

_RETURN_WIDTH = 1.5  # of the third step, over that of the second


def _step(t: np.ndarray, time: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A logistic step, rescaled to run from 0 at t = 0 to 1, and its derivatives in time and log width."""
    scaled = t / width
    position = scaled - time / width
    logistic = 0.5 + 0.5 * np.tanh(0.5 * position)
    start = logistic * np.exp(-np.minimum(scaled, 30))
    step = logistic - start
    slope = step * (logistic - 1)
    return step, slope / width, slope * position - start * scaled


def three_steps(t: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """The heights are 1, -1 - u and u, so the curve ends at zero. With the amplitude: seven parameters."""
    (onset, plateau, dip, rise_width, fall_width), undershoot = np.exp(parameters[:5]), parameters[5]
    rise, rise_by_time, rise_by_width = _step(t, onset, rise_width)
    fall, fall_by_time, fall_by_width = _step(t, onset + plateau, fall_width)
    back, back_by_time, back_by_width = _step(t, onset + plateau + dip, _RETURN_WIDTH * fall_width)
    by_dip = undershoot * back_by_time
    by_plateau = by_dip - (1 + undershoot) * fall_by_time
    return np.stack(
        [
            rise - fall + undershoot * (back - fall),
            onset * (rise_by_time + by_plateau),
            plateau * by_plateau,
            dip * by_dip,
            rise_by_width,
            undershoot * back_by_width - (1 + undershoot) * fall_by_width,
            back - fall,
        ]
    )


_STARTS = grid_of(np.geomspace(0.7, 20, 14), [2.5, 5, 10], [10], [0.5, 1.2], [1, 2, 4], [0, 0.1])
_LOGISTIC = Shape(
    three_steps,
    centre=np.r_[np.log([4, 5, 10, 0.9, 1.7]), 0.05],
    spread=np.array([0.8, 0.5, 0.25, 0.5, 0.5, 0.1]),
    starts=np.vstack([np.log(_STARTS[:5]), _STARTS[5:]]),
    steps=10,
    learnt=(2, 5),  # the undershoot's length and depth: one voxel hardly shows them, yet they set its area
)


def read_il(fit: Fit) -> MapSet:
    return read_shape(fit, _LOGISTIC)

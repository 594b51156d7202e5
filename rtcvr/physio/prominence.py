"""Peaks by their prominence, as scipy.signal finds them. Importing that would add a fifth to a replay."""

import numpy as np


def prominent_peaks(values: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The peaks that stand at least this far above the valleys on both sides, and how far.

    A valley is the lowest point before higher ground, or the end. A flat top counts once, at its middle.
    """
    slopes = np.diff(values)
    moves = np.flatnonzero(slopes)
    is_top = (slopes[moves[:-1]] > 0) & (slopes[moves[1:]] < 0)
    peaks = (moves[:-1][is_top] + 1 + moves[1:][is_top]) // 2
    heights = np.array([min(_descent(values[peak::-1]), _descent(values[peak:])) for peak in peaks])
    return peaks[heights >= least], heights[heights >= least]


def _descent(side: np.ndarray) -> float:
    first_higher = int(np.argmax(side > side[0]))
    return float(side[0] - side[: first_higher or len(side)].min())

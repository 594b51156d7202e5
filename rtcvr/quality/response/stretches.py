"""Parts of a run that disagree with the rest, and that a fit to the whole would average away."""

from typing import NamedTuple

import numpy as np

_CUTS = 12  # every stretch between two of this many places is tried
_EVIDENCE_SHARES = (0.1, 0.6)  # that a stretch may hold
_SWING_S = 75.0


class Stretch(NamedTuple):
    """Without it the slope would be larger by ``share``. ``z`` is how surely its own slope is smaller."""

    from_s: float = 0.0
    to_s: float = 0.0
    share: float = 0.0
    z: float = 0.0


def weakest_stretch(times_s: np.ndarray, series: np.ndarray, drive: np.ndarray, variance: float) -> Stretch:
    """Faults hide a response, and do not make one. ``series`` and ``drive`` are white and free of drift."""
    cuts = np.linspace(0, len(series), _CUTS + 1).astype(int)
    first, last = (cuts[ends] for ends in np.triu_indices(len(cuts), 1))
    norms, products = (np.concatenate(([0], np.cumsum(drive * other))) for other in (drive, series))
    norm, product = norms[last] - norms[first], products[last] - products[first]
    is_tried = (norm > _EVIDENCE_SHARES[0] * norms[-1]) & (norm < _EVIDENCE_SHARES[1] * norms[-1])
    if not is_tried.any() or products[-1] <= 0:
        return Stretch()
    first, last, norm, product = first[is_tried], last[is_tried], norm[is_tried], product[is_tried]
    elsewhere = (products[-1] - product) / (norms[-1] - norm)
    z = (elsewhere - product / norm) / np.sqrt(variance * (1 / norm + 1 / (norms[-1] - norm)))
    odd = int(z.argmax())
    share = elsewhere[odd] * norms[-1] / products[-1] - 1
    return Stretch(float(times_s[first[odd]]), float(times_s[last[odd] - 1]), float(share), float(z[odd]))


def largest_sd(times_s: np.ndarray, values: np.ndarray) -> float:
    """Over any stretch of ``_SWING_S``."""
    length = min(round(_SWING_S / float(np.median(np.diff(times_s)))), len(values))
    return float(np.lib.stride_tricks.sliding_window_view(values, max(length, 2)).std(axis=1).max())

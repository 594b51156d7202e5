"""What of its noise a voxel shares with its neighbours, and what with the whole response."""

from dataclasses import dataclass

import numpy as np

PROBES = 64
_LEVEL_PROBES = 48
_DOUBTED_PROBES = 4.0  # correlations from n probes are shrunk, and errors widened, by this over n
_SAMPLE = 8000  # voxels that set a probe's scale


@dataclass(frozen=True, eq=False)
class SharedNoise:
    """Noise that has the response's own pattern, as from CO2 that was not measured, is set apart.

    No mean over neighbours removes it, and weights that tried would favour weak voxels.
    """

    series: np.ndarray
    """(voxels, probes) of the rest; their dot products are correlations."""
    level: np.ndarray
    own: np.ndarray
    """The rest's SD, as a share of the whole."""
    common: np.ndarray
    """Likewise what is set apart, for each unit of amplitude."""
    widening: np.float32
    """Weights that suit these probes do a little worse on other noise."""

    def even(self, sd: np.ndarray) -> np.ndarray:
        """In step with ``level``, as weights need SDs from the same probes as the correlations."""
        ratios = sd / self.level
        ratios = ratios[np.isfinite(ratios)]
        return self.level * (np.median(ratios) if len(ratios) else np.float32(np.nan))


def share_noise(residuals: np.ndarray, slope: np.ndarray, to_percent: np.ndarray) -> SharedNoise:
    has_data = np.isfinite(to_percent * slope)
    amplitude, series = (
        np.where(has_data, slope * to_percent, 0),
        np.multiply(residuals.T, to_percent[:, None], order="C"),
    )
    series[~has_data] = 0
    sample = series[np.flatnonzero(has_data)[:: len(series) // _SAMPLE + 1]]
    series /= np.median(np.abs(sample), axis=0) if len(sample) else 1
    level = _level(series)
    weights = np.where(level > 0, amplitude / level**2, 0)
    common = weights @ series / (weights @ amplitude)
    series -= amplitude[:, None] * common
    own, doubt = _level(series) / level, np.float32(_DOUBTED_PROBES / len(common))
    series *= (np.sqrt((1 - doubt) / (np.einsum("vp,vp->v", series, series) + np.float32(1e-20))))[:, None]
    return SharedNoise(series, level, own, _level(common[None]) / level, 1 + doubt)


def _level(series: np.ndarray) -> np.ndarray:
    slow = series[:, :_LEVEL_PROBES]
    return np.sqrt(np.einsum("vp,vp->v", slow, slow) / slow.shape[1])

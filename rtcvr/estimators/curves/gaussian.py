"""``map``: a free curve under a Gaussian-process prior (Shams et al., after Chang et al. 2009)."""

from functools import lru_cache

import numpy as np

from rtcvr.estimators.curves.bases import Basis, curve_times, stretch
from rtcvr.estimators.curves.expansion import Block, curve_maps, energy, expand, shrunk
from rtcvr.estimators.curves.pool import Pool, plausible_curves, read_pool
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet

_TAPER = 1 / 3  # 0 leaves the tail free; 1 leaves no room for curves unlike the rest
_READS_LOW = "with map_height set, the prior draws the area towards zero, so CVR reads low: take CVR from bel"


def read_map(fit: Fit) -> MapSet:
    """h = (X'X + v K^-1)^-1 X'y, where K = f² exp(-(t - t')²/2l²); in K's eigenvectors, a ridge of v/f²."""
    settings, length_s, statistics = fit.plan.protocol.curves, fit.plan.curve_length_s, fit.statistics
    smoothness_s = settings.map_smoothness_s or 3 * stretch(length_s)
    modes, pool = _prior_modes(smoothness_s, length_s), read_pool(fit)

    def solve(block: Block) -> tuple[np.ndarray, np.ndarray]:
        power = statistics.power[block.voxels]
        if settings.map_height:  # as in the paper, v is the variance of the voxel
            ridge = power * (fit.to_percent[block.voxels] / settings.map_height) ** 2 / float(statistics.dof)
        else:  # v is its noise, and f makes the prior's response as strong as the voxel's
            explained = energy(block.scores[:6])
            ridge = pool.noise.variance(power, explained) * block.strengths.sum() / (explained + 1e-20)
        return shrunk(block, block.strengths / (block.strengths + ridge))

    if settings.map_height:
        return curve_maps(fit, expand(fit, modes, solve), smoothness_s=smoothness_s, caution=_READS_LOW)
    return curve_maps(fit, expand(fit, _tapered(modes, pool, length_s), solve), smoothness_s=smoothness_s)


def _tapered(modes: Basis, pool: Pool, length_s: float) -> Basis:
    """The prior, narrowed where the brain's curves are small.

    A periodic task hardly shows a constant added to the whole curve. Under a prior that is as wide at the
    end as at the peak, the fit then sinks as a whole, and its long negative tail takes from the area.
    """
    sizes = np.sqrt((pool.shares / pool.norms**2) @ plausible_curves(length_s)[0].functions ** 2)
    return Basis(modes.functions * (sizes / sizes.max()) ** _TAPER)


@lru_cache(maxsize=4)
def _prior_modes(smoothness_s: float, length_s: float) -> Basis:
    """Functions whose sum with independent unit weights has the prior's covariance, for f = 1."""
    knots_s = np.linspace(0, length_s, round(3 * length_s / smoothness_s) + 2)

    def covariance(times_s: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((knots_s[:, None] - times_s) / smoothness_s) ** 2)

    values, vectors = np.linalg.eigh(covariance(knots_s))
    kept = values > 1e-8 * values[-1]
    return Basis((vectors[:, kept] / np.sqrt(values[kept])).T @ covariance(curve_times(length_s)))

"""Linear fits that are drawn towards the curves that the brain shows, as the pool has them."""

import numpy as np

from rtcvr.estimators.curves.bases import Basis
from rtcvr.estimators.curves.expansion import Block, Expansion, energy, expand, shrunk
from rtcvr.estimators.curves.pool import Noise, Pool
from rtcvr.estimators.fit import Fit


def prior_root(pool: Pool, weights: np.ndarray) -> np.ndarray:
    """A square root of the covariance of a basis's weights, given those of each plausible curve."""
    root = weights * (np.sqrt(pool.shares) / pool.norms)
    values, vectors = np.linalg.eigh(root @ root.T)
    return vectors * np.sqrt(np.maximum(values, 0))


def expand_with_prior(fit: Fit, modes: Basis, noise: Noise) -> Expansion:
    """The prior is the sum of ``modes`` with independent unit weights, in units of a voxel's own response.

    So a strong response overrules it.
    """

    def solve(block: Block) -> tuple[np.ndarray, np.ndarray]:
        explained = energy(block.scores)
        ridge = noise.variance(fit.statistics.power[block.voxels], explained) / (explained + 1e-20)
        kept = block.strengths / (block.strengths + ridge)
        kept[0] = 1  # only the shape is drawn towards the usual one, not the amplitude towards zero
        return shrunk(block, kept)

    return expand(fit, modes, solve)

"""Whether the voxels that fit better beyond the lag range lie together, as a vessel's territory does."""

import numpy as np
from scipy import ndimage

from rtcvr.estimators.fit import Fit

_LEAST_ML = 10.0
_DENSE_SHARE = 0.6  # of a voxel's 3 x 3 x 3 block; noise alone flags about a quarter


def late_territory_ml(fit: Fit, is_late: np.ndarray) -> float:
    """The largest; zero if there is none."""
    grid = fit.scan.grid
    late = grid.to_image((is_late & (fit.flags == 0)).astype(np.float32), 0)
    parts, _ = ndimage.label(ndimage.uniform_filter(late, 3) > _DENSE_SHARE)
    voxel_ml = abs(float(np.linalg.det(grid.series.affine[:3, :3]))) / 1000
    largest_ml = voxel_ml * int(np.bincount(parts.ravel())[1:].max(initial=0))
    return largest_ml if largest_ml >= _LEAST_ML else 0.0

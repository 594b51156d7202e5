"""Known rigid moves of a volume, made with SciPy, and the error of an estimate of them."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation


def world_matrix(brain, affine, motion):
    """Translations in mm, then rotations in radians about x, y and z through the brain's centre."""
    centre = (affine @ [*ndimage.center_of_mass(brain), 1])[:3]
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", motion[3:]).as_matrix()
    matrix[:3, 3] = motion[:3] + centre - matrix[:3, :3] @ centre
    return matrix


def moved(volume, brain, affine, motion):
    matrix = np.linalg.inv(affine) @ np.linalg.inv(world_matrix(brain, affine, motion)) @ affine
    return ndimage.affine_transform(volume, matrix, order=5, mode="nearest")


def recovery_error_mm(brain, affine, motion, found):
    """The mean distance over the brain between where voxels went and where they were thought to go."""
    points = affine @ np.vstack([np.nonzero(brain), np.ones(brain.sum())])
    difference = world_matrix(brain, affine, motion) - world_matrix(brain, affine, found)
    return np.linalg.norm(difference @ points, axis=0).mean()

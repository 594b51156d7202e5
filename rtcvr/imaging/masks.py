"""The brain, and a stand-in for its grey matter, from one EPI volume."""

import numpy as np
from scipy import ndimage

_BIAS_SIGMA_MM = 14.0
_BIAS_PASSES = 2  # one leaves a bright ring under a coil of many channels
_CORE_SHARE = 0.55  # of the greatest depth
_CORTEX_MM, _HORN_MM, _DEPTH_STEP_MM = 15.0, 24.0, 3.5
_NECK_MM = 5.0  # links to the scalp and eyes that are thinner than twice this are cut
_CLEFT_MM = 9.0  # and clefts are closed likewise
_IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
_PART_SHARE = 0.3  # of the largest part: a hemisphere that a slab shows apart is kept, and an eye is not


def brain_mask(volume: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    """Threshold against local brightness, so that coil bias does not hollow out the middle."""
    floor = 0.4 * _otsu_threshold(volume)
    head = volume > floor
    if not head.any():
        return head
    tissue = head
    for share in (0.8, 0.6):  # dim scalp drags the first estimate of local brightness down
        tissue = head & (volume > share * _local_brightness(volume, tissue, voxel_size_mm))
    tissue = _filled(tissue)
    steps = _steps(_NECK_MM, voxel_size_mm)
    core = _large_parts(ndimage.binary_erosion(tissue, iterations=steps, border_value=1))
    if core.sum() < 0.2 * tissue.sum():  # a thin slab or a small object
        return _large_parts(tissue)
    grown = ndimage.binary_dilation(core, iterations=steps + 2, mask=tissue)
    # A dark middle is often open to the outside through a fissure, and is filled only once that is closed.
    closed = ndimage.binary_closing(grown, _IN_PLANE, iterations=_steps(_CLEFT_MM, voxel_size_mm[1:]))
    return _filled(grown | (_filled(grown | closed) & (volume > floor / 2))) & (volume > 0)


def grey_matter_stand_in(volume: np.ndarray, brain: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    """Roughly the cortex: the brighter half of the brain, less the brightest 5 % and the ventricles.

    It rests on anatomy alone. A choice by response would leave a lesion out, and flatter what remains.
    """
    contrast = volume
    for _ in range(_BIAS_PASSES):
        contrast = contrast / _local_brightness(contrast, brain, voxel_size_mm)
    low, fluid, high = np.percentile(contrast[brain], [50, 85, 95])
    grey = brain & (contrast >= low) & (contrast <= high)
    cortex = grey & ~_around_ventricles(brain, contrast > fluid, voxel_size_mm)
    return cortex if cortex.any() else grey


def _around_ventricles(brain: np.ndarray, is_bright: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    """The brain's core, and bright horns that lead out of it, with their rims.

    Brightness alone will not do: a rim is as bright as grey matter, and at a short TR so is the fluid.
    """
    depth_mm = _depth_mm(brain, voxel_size_mm)
    core = depth_mm > max(_CORE_SHARE * depth_mm.max(), _CORTEX_MM)
    horns = ndimage.binary_dilation(
        core & is_bright, iterations=_steps(_HORN_MM, voxel_size_mm), mask=is_bright & (depth_mm > _CORTEX_MM)
    )
    return core | ndimage.binary_dilation(horns, ndimage.generate_binary_structure(3, 2))


def _depth_mm(brain: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    """Below the brain's surface, which the faces of a slab are not. Fine grids are thinned out, for speed."""
    steps = np.maximum(np.rint(_DEPTH_STEP_MM / voxel_size_mm), 1).astype(int)
    coarse = np.pad(_filled(brain[:: steps[0], :: steps[1], :: steps[2]]), ((0, 0), (1, 1), (1, 1)))
    depth_mm = ndimage.distance_transform_edt(coarse, sampling=steps * voxel_size_mm)[:, 1:-1, 1:-1]
    return depth_mm[np.ix_(*(np.arange(size) // step for size, step in zip(brain.shape, steps, strict=True)))]


def _steps(length_mm: float, voxel_size_mm: np.ndarray) -> int:
    return max(1, round(length_mm / float(voxel_size_mm.mean())))


def _local_brightness(volume: np.ndarray, tissue: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    def blurred(image: np.ndarray) -> np.ndarray:
        for size, spacing_mm in zip(volume.shape, voxel_size_mm, strict=True):
            distance = (np.arange(size)[:, None] - np.arange(size)) * spacing_mm / _BIAS_SIGMA_MM
            weights = np.exp(-0.5 * np.minimum(distance**2, 36)).astype(np.float32)
            image = np.tensordot(image, weights, axes=(0, 0))  # three turns restore the order of the axes
        return image

    return np.maximum(blurred(volume * tissue), 1e-20) / np.maximum(blurred(tissue.astype(np.float32)), 1e-30)


def _otsu_threshold(volume: np.ndarray) -> float:
    top = float(np.percentile(volume, 99.5))
    if top <= 0:
        return np.inf
    counts, edges = np.histogram(np.clip(volume, 0, top), bins=128, range=(0, top))
    below, moment = np.cumsum(counts / counts.sum()), np.cumsum(counts * edges[1:] / counts.sum())
    between = (moment[-1] * below - moment) ** 2 / np.maximum(below * (1 - below), 1e-9)
    return float(edges[1 + np.argmax(between[:-1])])


def _large_parts(mask: np.ndarray) -> np.ndarray:
    labels, count = ndimage.label(mask)
    sizes = np.bincount(labels[mask], minlength=count + 1)
    return mask & (sizes >= _PART_SHARE * sizes.max())[labels]


def _filled(mask: np.ndarray) -> np.ndarray:
    """Fill what is enclosed within a slice, as ventricles and deep nuclei are even in a thin slab."""
    labels, count = ndimage.label(~mask, _IN_PLANE)
    is_outside = np.zeros(count + 1, bool)
    for edge in (labels[:, 0], labels[:, -1], labels[:, :, 0], labels[:, :, -1]):
        is_outside[edge] = True
    return mask | ~is_outside[labels]

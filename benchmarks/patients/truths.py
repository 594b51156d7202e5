"""Known answers for the hybrid run's real noise: its patient, and others drawn at random."""

from dataclasses import dataclass, replace
from functools import cache

import nibabel as nib
import numpy as np
from scipy import ndimage

from benchmarks.recordings import DATA, hybrid_truth

HEALTHY, LATE, STEAL, LESION = range(4)
_LESIONS = 12


@dataclass(frozen=True)
class Truth:
    """``slow_s`` is the time constant of an exponential that disperses each voxel's response."""

    cvr: np.ndarray
    delay: np.ndarray
    parts: np.ndarray
    slow_s: np.ndarray | None = None

    def scaled(self, factor):
        return replace(self, cvr=factor * self.cvr)


@cache
def brain():
    return hybrid_truth("mask") > 0


def patient():
    names = ("cvr", "delay", "parts")
    return Truth(*(nib.load(DATA / f"hybrid/patient/{name}.nii.gz").get_fdata() for name in names))


def drawn(seed, *, late_s=None, is_slow=False):
    """Two tissues, a late territory, steal and small lesions, none of which follows the images."""
    random, mask = np.random.default_rng(seed), brain()

    def field(sigma):
        values = ndimage.gaussian_filter(random.standard_normal(mask.shape), sigma)
        return values / values.std()

    def ball(radius, within):
        centre = random.permutation(np.argwhere(within))[0]
        distance = np.linalg.norm(np.indices(mask.shape).T - centre, axis=-1).T
        return mask & (distance <= radius)

    greyness = 1 / (1 + np.exp(-2.5 * (field(random.uniform(1.2, 2.0)) + 0.2)))
    cvr = (0.12 + 0.26 * greyness) * (1 + 0.15 * field(1.2))
    delay = -2 + 2 * (1 - greyness) + 0.7 * field(1.5) + 0.6 * field(8)
    parts, deep = np.zeros(mask.shape, int), ndimage.binary_erosion(mask, iterations=5)
    parts[ball(10, deep)] = LATE
    parts[ball(7.5, deep & (ndimage.distance_transform_edt(parts == HEALTHY) > 9))] = STEAL
    for _ in range(_LESIONS):
        parts[ball(1.5, deep & (cvr > 0.3) & (ndimage.distance_transform_edt(parts == HEALTHY) > 4))] = LESION
    cvr *= np.choose(parts, [1, 1, -0.5, 0])
    delay += np.choose(parts, [0, random.uniform(8, 20) if late_s is None else late_s, 2, 0])
    slow_s = np.rint(3 + 5 * (1 - greyness) + 6 * (parts == LATE)) if is_slow else None
    return Truth(cvr * mask, delay * mask, parts, slow_s)


def scored():
    return ndimage.binary_erosion(brain())


def score(truth, cvr, delay):
    """As the data's README has it. A missing value counts as zero."""
    inside, parts = scored(), truth.parts
    cvr, late_s = np.nan_to_num(cvr), np.nan_to_num(delay) - truth.delay
    healthy, lesions = inside & (parts == HEALTHY), inside & (parts == LESION)
    strong = healthy & (truth.cvr > min(0.25, np.median(truth.cvr[healthy])))
    rims = healthy & ndimage.binary_dilation(lesions, iterations=2)
    return {
        "amplitude_error": np.sqrt(np.mean((cvr - truth.cvr)[inside] ** 2)),
        "delay_error_s": np.abs(late_s - np.median(late_s[strong]))[inside & ~lesions].mean(),
        "false_steal": np.mean(cvr[inside & (parts == LATE)] < 0),
        "steal_found": np.mean(cvr[inside & (parts == STEAL)] < 0),
        "lesion_contrast": (cvr[rims].mean() - cvr[lesions].mean()) / truth.cvr[rims].mean(),
        "healthy_ratio": cvr[healthy].mean() / truth.cvr[healthy].mean(),
    }

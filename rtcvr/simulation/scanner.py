"""Images of the phantom: its response, moved, with drift and noise."""

from collections.abc import Iterator

import numpy as np

from rtcvr.events import Volume
from rtcvr.simulation.noise import wander
from rtcvr.simulation.phantom import coordinates_mm
from rtcvr.simulation.truth import Truth

_THERMAL_SD = 5.0  # grey matter is about 1000
_PHYSIOLOGICAL_SD = 0.003  # of the voxel's signal
_NOISE_MEMORY_S = 4.0
_SPIN_HISTORY_SD = 0.03
_SWING_PERIODS_S = (10.0, 90.0)


def scan(truth: Truth, jerks: np.ndarray, noise: float) -> Iterator[Volume]:
    """``jerks`` is the large part of ``truth.motion``; ``noise`` scales the noise and the drift."""
    time_s = truth.volume_times_s
    is_lost, removed = (
        truth.script.gaps("lost-volumes", time_s),
        truth.script.size("mean-removed", time_s, 0.0),
    )
    mean = sum(image / len(time_s) for image in _images(truth, jerks, noise)) if removed.any() else None
    for index, image in enumerate(_images(truth, jerks, noise)):
        if not is_lost[index]:
            data = image if mean is None else (image - removed[index] * mean).astype(np.float32)
            yield Volume(series=truth.series, index=index, data=data)


def _images(truth: Truth, jerks: np.ndarray, noise: float) -> Iterator[np.ndarray]:
    series, still = truth.series, truth.phantom.brightness
    random = truth.script.random("scanner")
    slopes = _motion_slopes(still, series.voxel_size_mm)
    progress = np.linspace(0, 1, len(jerks))
    drift = noise * (random.uniform(-0.01, 0.01) * progress + random.uniform(-0.005, 0.005) * progress**2)
    swings = wander(truth.script.random("swings"), truth.volume_times_s, _SWING_PERIODS_S)
    drift += swings * truth.script.size("erratic-bold", truth.volume_times_s, 0.0) / 100
    kept = float(np.exp(-series.tr_s / _NOISE_MEMORY_S))
    slow = random.standard_normal(series.shape, dtype=np.float32)
    for index, (sway, jerk) in enumerate(zip(truth.motion - jerks, jerks, strict=True)):
        fresh, thermal = random.standard_normal((2, *series.shape), dtype=np.float32)
        slow = kept * slow + (1 - kept**2) ** 0.5 * fresh
        change = truth.change_pct(index).reshape(series.shape) / 100 + noise * _PHYSIOLOGICAL_SD * slow
        # Sway is a fraction of a voxel: to first order it is exact enough, and blurs nothing.
        image = (still + np.tensordot(sway.astype(np.float32), slopes, 1)) * (
            change + float(1 + drift[index])
        )
        if index and (jerk != jerks[index - 1]).any():
            # Slices that were crossed while the head moved are excited twice, or missed.
            image *= 1 + _SPIN_HISTORY_SD * random.standard_normal(series.shape[2])
        if jerk.any():
            image = _moved(image, jerk, series.affine)
        yield np.rint(np.abs(image + noise * _THERMAL_SD * thermal)).astype(np.int16)


def _motion_slopes(image: np.ndarray, voxel_size_mm: np.ndarray) -> np.ndarray:
    """How the image changes with each of the six motion parameters, from its cubic spline."""
    from scipy.ndimage import spline_filter1d

    dx, dy, dz = (np.gradient(spline_filter1d(image, axis=k), voxel_size_mm[k], axis=k) for k in range(3))
    x, y, z = coordinates_mm(image.shape)
    return -np.array([dx, dy, dz, y * dz - z * dy, z * dx - x * dz, x * dy - y * dx], dtype=np.float32)


def _moved(image: np.ndarray, motion: np.ndarray, affine: np.ndarray) -> np.ndarray:
    from scipy.ndimage import affine_transform
    from scipy.spatial.transform import Rotation

    move = np.eye(4)
    move[:3, :3], move[:3, 3] = Rotation.from_euler("xyz", motion[3:]).as_matrix(), motion[:3]
    return affine_transform(image, np.linalg.inv(move @ affine) @ affine, mode="nearest")

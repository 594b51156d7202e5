"""Where a run's voxels are. Inside rtcvr, volumes are stored slice by slice: the slice axis comes first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Series


@dataclass(frozen=True, eq=False)
class Image:
    """A 3D image that the user gave, such as a mask. ``name`` is for messages."""

    name: str
    data: np.ndarray
    affine: np.ndarray

    def on_grid_of(self, series: Series) -> np.ndarray:
        """Its voxels in the series' order. Flipped or swapped axes are undone; nothing is resampled."""
        to_image = np.linalg.solve(self.affine, series.affine)
        axes = np.argmax(np.abs(to_image[:3, :3]), axis=0)
        if len(set(axes)) == 3 and tuple(np.take(self.data.shape, axes)) == tuple(series.shape):
            expected = np.diag([0.0, 0.0, 0.0, 1.0])
            signs = np.sign(to_image[axes, range(3)]).astype(int)
            expected[axes, range(3)] = signs
            expected[axes, 3] = np.where(signs < 0, np.array(series.shape) - 1, 0)
            if (np.abs(to_image - expected)[:3] @ [*series.shape, 1]).max() < 0.25:
                return self.data.transpose(axes)[:: signs[0], :: signs[1], :: signs[2]]
        raise InputError(
            f"{self.name} {self.data.shape} is on another grid than {series.name} {tuple(series.shape)}: "
            "the size or the affine differs; resample it to the BOLD images."
        )


@dataclass(frozen=True, eq=False)
class Masks:
    """The user's images. rtcvr makes its own brain and grey-matter masks where none is given."""

    brain: Image | None = None
    grey: Image | None = None
    labels: Image | None = None

    def check(self, series: Series) -> None:
        for image in (self.brain, self.grey, self.labels):
            if image is not None:
                image.on_grid_of(series)


def storage_axes(series: Series) -> tuple[int, ...]:
    return (series.slice_axis, *(axis for axis in (2, 1, 0) if axis != series.slice_axis))


@dataclass(frozen=True, eq=False)
class Grid:
    """Maps between images of the series' shape and vectors of brain voxels, which run slice by slice."""

    series: Series
    stored_mask: np.ndarray
    is_grey: np.ndarray
    """For each brain voxel."""
    grey_is_stand_in: bool
    labels: np.ndarray | None = None
    """For each brain voxel; 0 is no region."""

    @property
    def size(self) -> int:
        return len(self.is_grey)

    @cached_property
    def slices(self) -> list[tuple[slice, float]]:
        """Runs of voxels that are acquired together, each with its time after the start of the volume."""
        if self.series.slice_times_s is None:
            return [(slice(0, self.size), 0.0)]
        counts = self.stored_mask.sum(axis=(1, 2))
        parts = zip(np.cumsum(counts).tolist(), counts.tolist(), self.series.slice_times_s, strict=True)
        return [(slice(end - count, end), time_s) for end, count, time_s in parts if count]

    @cached_property
    def slice_time_s(self) -> np.ndarray:
        """For each brain voxel."""
        return np.concatenate([np.full(run.stop - run.start, t, np.float32) for run, t in self.slices])

    @cached_property
    def grey_time_s(self) -> float:
        return float(self.slice_time_s[self.is_grey].mean())

    def to_image(self, values: np.ndarray, outside: float = np.nan) -> np.ndarray:
        """Brain voxels as an image in the input's space."""
        stored = np.full(self.stored_mask.shape, outside, values.dtype)
        stored[self.stored_mask] = values
        return self.from_storage(stored)

    def from_storage(self, stored: np.ndarray) -> np.ndarray:
        return stored.transpose(np.argsort(storage_axes(self.series)))

    def to_vector(self, image: np.ndarray) -> np.ndarray:
        return image.transpose(storage_axes(self.series))[self.stored_mask]

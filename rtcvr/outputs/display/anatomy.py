"""Slices as a radiographer expects them, whatever the file's axes: the subject's left is on the right.

Here a position counts voxels towards the subject's left, back and feet, within a box around the brain. So
every slice is drawn with its first remaining axis across and its second down, and nothing is resampled.
"""

from dataclasses import dataclass

import nibabel as nib
import numpy as np

from rtcvr.imaging.grid import Grid
from rtcvr.snapshot import Snapshot

Position = tuple[int, int, int]
_SIDES = ("RL", "AP", "SI")
_MARGIN = 2  # voxels
_THIN_SLAB = 0.35  # of the longest side


@dataclass(frozen=True)
class Plane:
    """The slice at ``index`` along ``axis``."""

    axis: int
    index: int

    @property
    def axes(self) -> list[int]:
        """Across, then down."""
        return [axis for axis in range(3) if axis != self.axis]

    @property
    def sides(self) -> str:
        """The letters of its left, right, top and bottom edges."""
        return "".join(_SIDES[axis] for axis in self.axes)

    def of(self, volume: np.ndarray) -> np.ndarray:
        """As rows of pixels."""
        return volume[(slice(None),) * self.axis + (self.index,)].T


class Anatomy:
    def __init__(self, grid: Grid) -> None:
        series = grid.series
        self._turn = nib.orientations.ornt_transform(
            nib.orientations.io_orientation(series.affine), nib.orientations.axcodes2ornt("LPI")
        )
        voxels = nib.orientations.apply_orientation(
            grid.to_image(np.arange(grid.size, dtype=np.int32), -1), self._turn
        )
        inside = np.nonzero(voxels >= 0)
        self._box = tuple(slice(max(0, at.min() - _MARGIN), at.max() + 1 + _MARGIN) for at in inside)
        self.voxels = np.ascontiguousarray(voxels[self._box])
        """The brain voxel's number at each position; -1 outside the brain."""
        self._affine = series.affine @ nib.orientations.inv_ornt_aff(self._turn, series.shape)
        self._voxel_mm = np.linalg.norm(self._affine[:3, :3], axis=0)

    @property
    def centre(self) -> Position:
        x, y, z = (size // 2 for size in self.voxels.shape)
        return x, y, z

    def clipped(self, position: Position) -> Position:
        x, y, z = np.clip(position, 0, np.array(self.voxels.shape) - 1).tolist()
        return x, y, z

    def oriented(self, image: np.ndarray) -> np.ndarray:
        """An image of the series' shape, by position."""
        return nib.orientations.apply_orientation(image, self._turn)[self._box]

    def place_words(self, position: Position) -> str:
        """Scanner coordinates, as in ``L 24, P 10, S 31 mm``."""
        index = [at + part.start for at, part in zip(position, self._box, strict=True)]
        ras_mm = nib.affines.apply_affine(self._affine, index)
        parts = (f"{sides[int(mm < 0)]} {abs(mm):.0f}" for sides, mm in zip(_SIDES, ras_mm, strict=True))
        return f"{', '.join(parts)} mm"

    def size_mm(self, plane: Plane) -> tuple[float, float]:
        width_mm, height_mm = (self.voxels.shape * self._voxel_mm)[plane.axes].tolist()
        return width_mm, height_mm

    def mosaic(self, count: int) -> list[Plane]:
        """Up to ``count`` slices through the brain: axial from the feet up, or those of a thin slab."""
        extent_mm = self.voxels.shape * self._voxel_mm
        axis = int(extent_mm.argmin()) if extent_mm.min() < _THIN_SLAB * extent_mm.max() else 2
        areas = (self.voxels >= 0).sum(axis=tuple(Plane(axis, 0).axes))
        filled = np.flatnonzero(areas > 0.15 * areas.max())[::-1]
        count = min(count, len(filled))
        chosen = ((np.arange(count) + 0.5) * len(filled) / count).astype(int)
        return [Plane(axis, index) for index in filled[chosen].tolist()]


def three_planes(position: Position) -> list[Plane]:
    """Axial, coronal and sagittal."""
    return [Plane(axis, position[axis]) for axis in (2, 1, 0)]


def backdrop(snapshot: Snapshot) -> np.ndarray:
    """The mean image, or the first volume of a snapshot that was read without maps."""
    assert snapshot.scan is not None
    if snapshot.mean_image is not None:
        return snapshot.mean_image
    return snapshot.scan.grid.to_image(snapshot.scan.store.row(0), 0)

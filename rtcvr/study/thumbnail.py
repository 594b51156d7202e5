"""A few slices of a run's main map. They are kept as values, since the whole study sets their colours."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from rtcvr.estimators.maps import Map, MapSet
from rtcvr.imaging.grid import Grid
from rtcvr.outputs.display.anatomy import Anatomy
from rtcvr.outputs.display.colours import Scale, on_silhouette, scale_for
from rtcvr.outputs.display.main_map import main_name
from rtcvr.outputs.display.words import map_title

_SLICES = 3
_MAX_PIXELS = 64  # along a slice's side
_STORED = np.dtype("<f2")
_OUTSIDE = np.inf  # the brain; NaN is a brain voxel with no value


class Thumbnail(TypedDict):
    """Plain data. ``title`` has the map's name and unit, and ``sides`` the letters of its left and right."""

    title: str
    unit: str
    sign: str
    sides: str
    aspect: float
    rows: int
    values: str


def thumbnail_of(found: MapSet, grid: Grid) -> Thumbnail:
    anatomy, name = Anatomy(grid), main_name(found)
    shown, planes, largest = found.maps[name], anatomy.mosaic(_SLICES), float(np.finfo(_STORED).max)
    slices = [plane.of(anatomy.voxels) for plane in planes]
    step = math.ceil(max(slices[0].shape) / _MAX_PIXELS)
    voxels = np.hstack([each[::step, ::step] for each in slices])
    values = np.where(voxels >= 0, shown.values[voxels].clip(-largest, largest), _OUTSIDE)
    width_mm, height_mm = anatomy.size_mm(planes[0])
    return Thumbnail(
        title=map_title(name, shown),
        unit=shown.unit,
        sign=shown.sign,
        sides=planes[0].sides[:2],
        aspect=len(planes) * width_mm / height_mm,
        rows=len(values),
        values=base64.b64encode(zlib.compress(values.astype(_STORED).tobytes())).decode(),
    )


def common_scale(thumbnails: Sequence[Thumbnail]) -> Scale:
    """For maps of one kind and unit."""
    values = np.concatenate([values[np.isfinite(values)] for values in map(_values, thumbnails)])
    return scale_for(Map(values, thumbnails[0]["unit"], "", thumbnails[0]["sign"]))


def painted(thumbnail: Thumbnail, scale: Scale) -> str:
    """As a data URL."""
    values = _values(thumbnail)
    return on_silhouette(values != _OUTSIDE, values, scale)


def _values(thumbnail: Thumbnail) -> np.ndarray:
    stored = np.frombuffer(zlib.decompress(base64.b64decode(thumbnail["values"])), _STORED)
    return stored.astype(np.float32).reshape(thumbnail["rows"], -1)

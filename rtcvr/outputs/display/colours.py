"""Colour scales for maps, and slices painted with them as PNG."""

import base64
import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtcvr.estimators.maps import Map
from rtcvr.outputs.display.anatomy import Anatomy, Plane

_GREYS, _COLOURS = 97, 159  # one byte a pixel; an odd count gives zero a colour of its own
_BRIGHTEST_GREY = 170
_COLD_HOT = (
    "#b8f4ff",
    "#35b6f2",
    "#1f5fd0",
    "#1c2c74",
    "#17141c",
    "#7d1a1f",
    "#d8401c",
    "#fb9c20",
    "#fff3a0",
)
_EARLY_LATE = ("#0b6e63", "#4dbfa8", "#f3f1e4", "#d98ac2", "#8f1f7a")
_LOW_HIGH = ("#3a1a66", "#3b528b", "#21918c", "#5ec962", "#fde725")
_ROUND_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
_SAMPLE = 5000  # voxels that set a scale


@dataclass(frozen=True)
class Scale:
    """``colours`` are evenly spaced from ``low`` to ``high``. Values beyond take the end's colour."""

    low: float
    high: float
    colours: tuple[str, ...]

    @property
    def ticks(self) -> list[str]:
        return [f"{tick:.4g}".replace("-", "−") for tick in np.linspace(self.low, self.high, 5)]


def scale_for(voxels: Map) -> Scale:
    """Round limits that hold most voxels. Zero is the middle if the map has a sign and can cross it."""
    sample = _sample(voxels.values)
    low, high = np.percentile(sample, [2, 98]).tolist() if len(sample) else (0.0, 1.0)
    if voxels.sign and (low < 0 or voxels.unit != "s"):
        limit = _round_up(max(-low, high))
        return Scale(-limit, limit, _EARLY_LATE if voxels.unit == "s" else _COLD_HOT)
    if voxels.unit == "s":  # times need contrast more than a zero
        start = math.floor(low)
        return Scale(start, start + 2 * max(1, math.ceil((high - start) / 2)), _LOW_HIGH)
    return Scale(-_round_up(-low) if low < 0 else 0.0, _round_up(high), _LOW_HIGH)


class Painter:
    """Paints maps over one grey image."""

    def __init__(self, anatomy: Anatomy, image: np.ndarray) -> None:
        self._anatomy, self._image = anatomy, anatomy.oriented(image)
        brain = _sample(self._image[anatomy.voxels >= 0])
        self._white = max(float(np.percentile(brain, 98)), 1e-12) if len(brain) else 1.0

    def strip(
        self,
        planes: Sequence[Plane],
        values: np.ndarray | None,
        scale: Scale | None,
        flags: np.ndarray | None = None,
    ) -> str:
        """The slices side by side, top edges level, as a data URL.

        The grey shows where values are NaN, and as a chequer over values that are flagged.
        """
        tiles = [self._tile(plane, values, scale, flags) for plane in planes]
        height = max(len(tile) for tile in tiles)
        pixels = np.hstack([np.pad(tile, ((0, height - len(tile)), (0, 0))) for tile in tiles])
        return _data_url(pixels, scale)

    def _tile(
        self, plane: Plane, values: np.ndarray | None, scale: Scale | None, flags: np.ndarray | None
    ) -> np.ndarray:
        codes = _levels(plane.of(self._image) / self._white, _GREYS)
        if values is None or scale is None:
            return codes
        voxels = plane.of(self._anatomy.voxels)
        is_shown = voxels >= 0
        if flags is not None:
            is_shown &= (flags[voxels] == 0) | (np.indices(voxels.shape).sum(axis=0) % 2 == 0)
        return _overlaid(codes, np.where(is_shown, values[voxels], np.nan), scale)


def on_silhouette(is_brain: np.ndarray, values: np.ndarray, scale: Scale) -> str:
    """Rows of pixels as a data URL, over plain grey in place of an image."""
    return _data_url(_overlaid(_levels(is_brain / 2, _GREYS), values, scale), scale)


def _overlaid(greys: np.ndarray, values: np.ndarray, scale: Scale) -> np.ndarray:
    share = (values - scale.low) / (scale.high - scale.low)
    return np.where(np.isfinite(share), _GREYS + _levels(share, _COLOURS), greys)


def _data_url(pixels: np.ndarray, scale: Scale | None) -> str:
    return "data:image/png;base64," + base64.b64encode(_png(pixels, _palette(scale))).decode()


def _sample(values: np.ndarray) -> np.ndarray:
    sample = values[:: len(values) // _SAMPLE + 1]
    return sample[np.isfinite(sample)]


def _round_up(value: float) -> float:
    if not value > 1e-12:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in _ROUND_STEPS if step * decade >= value * (1 - 1e-6))


def _levels(share: np.ndarray, count: int) -> np.ndarray:
    return np.rint(np.fmin(np.fmax(share, 0), 1) * (count - 1)).astype(np.uint8)


def _palette(scale: Scale | None) -> bytes:
    greys = np.linspace(0, _BRIGHTEST_GREY, _GREYS).repeat(3).astype(np.uint8).tobytes()
    if scale is None:
        return greys
    anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in scale.colours])
    at = np.linspace(0, len(anchors) - 1, _COLOURS)
    colours = np.column_stack([np.interp(at, np.arange(len(anchors)), channel) for channel in anchors.T])
    return greys + np.rint(colours).astype(np.uint8).tobytes()


def _png(pixels: np.ndarray, palette: bytes) -> bytes:
    """An 8-bit indexed image, each row unfiltered."""
    height, width = pixels.shape
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + palette,
        b"IDAT" + zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes(), 1),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)

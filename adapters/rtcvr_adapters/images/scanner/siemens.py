"""Siemens' private headers and mosaics."""

import math
import re
import struct
from dataclasses import replace

import numpy as np

from rtcvr.errors import InputError
from rtcvr_adapters.images.scanner.parts import Plan
from rtcvr_adapters.images.scanner.tags import Tags

_CSA_HEAD_BYTES = 84
_MAX_CSA_ITEMS = 2048


def is_mosaic(tags: Tags) -> bool:
    return b"MOSAIC" in tags.get("ImageType", b"")


def image_type(tags: Tags) -> set[str]:
    """What the names of the sequence and the series add to ImageType."""
    if "ep_b" in tags.text("SequenceName"):
        return {"DIFFUSION"}
    return {"MOCO"} if tags.text("SeriesDescription") == "MoCoSeries" else set()


def plan(tags: Tags, standard: Plan) -> Plan:
    """``standard`` as it is, for a file without Siemens' headers."""
    slices = _setting(tags, "sSliceArray.lSize")
    if is_mosaic(tags):
        slices = int((_csa(tags, "NumberOfImagesInMosaic") or [tags.count("SiemensMosaicSlices")])[0])
    repetitions = _setting(tags, "lRepetitions")
    return replace(
        standard,
        slices=slices or standard.slices,
        echoes=_setting(tags, "lContrasts") or standard.echoes,
        volumes=standard.volumes or (repetitions + 1 if repetitions else None),
    )


def slice_times_s(tags: Tags) -> tuple[float, ...]:
    times_ms = _csa(tags, "MosaicRefAcqTimes") or tags.numbers("SiemensSliceTimes")
    return tuple(time_ms / 1000 for time_ms in times_ms)


def unpack(tags: Tags, mosaic: np.ndarray, affine: np.ndarray, slices: int) -> tuple[np.ndarray, np.ndarray]:
    """The tiles as (slices, rows, columns) and their affine, from the affine of the mosaic as one image."""
    side = math.ceil(math.sqrt(slices))
    (rows, spare_rows), (columns, spare_columns) = (divmod(size, side) for size in mosaic.shape)
    if spare_rows or spare_columns:
        raise InputError(f"its mosaic does not divide into {slices} slices")
    tiles = mosaic.reshape(side, rows, side, columns).swapaxes(1, 2).reshape(-1, rows, columns)
    affine = affine.copy()
    affine[:, 3] = affine @ [(side - 1) * columns / 2, (side - 1) * rows / 2, 0, 1]  # both share a centre
    normal_lps = affine[:3, 2] * [-1, -1, 1]
    stated = _csa(tags, "SliceNormalVector")
    # By default, tiles run towards the left, the back or the head.
    direction = normal_lps @ stated if len(stated) == 3 else max(normal_lps, key=abs)
    affine[:3, 2] *= math.copysign(1, direction)
    return tiles[:slices], affine


def _setting(tags: Tags, name: str) -> int:
    """A whole number from the text of the protocol; 0 if it is absent."""
    match = re.search(rb"\n%b\s*=\s*(\d{1,9})" % re.escape(name).encode(), tags.get("SiemensProtocol", b""))
    return int(match[1]) if match else 0


def _csa(tags: Tags, name: str) -> list[float]:
    """The numbers of one entry of the CSA image header."""
    header = tags.get("SiemensImageHeader", b"")
    if not header.startswith(b"SV10") or (at := header.find(name.encode() + b"\0")) < 0:
        return []
    numbers = []
    try:
        (items,) = struct.unpack_from("<I", header, at + _CSA_HEAD_BYTES - 8)
        at += _CSA_HEAD_BYTES
        for _ in range(min(items, _MAX_CSA_ITEMS)):
            (length,) = struct.unpack_from("<I", header, at + 4)
            if text := header[at + 16 : at + 16 + length].partition(b"\0")[0].strip():
                numbers.append(float(text))
            at += 16 + length + -length % 4
    except (struct.error, ValueError):
        return []
    return numbers if all(abs(number) < 1e12 for number in numbers) else []

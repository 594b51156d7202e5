"""A run in one 4D NIfTI file, with its BIDS sidecar if it has one. It is read a volume at a time."""

import gzip
import math
import re
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Event, Series, SeriesEnd, Volume
from rtcvr_adapters.text import read_sidecar

_SUFFIX = re.compile(r"\.nii(\.gz)?$", re.IGNORECASE)


def recognises(address: str) -> bool:
    return bool(_SUFFIX.search(address)) and Path(address).is_file()


def read(address: str, stop: threading.Event | None = None) -> Iterator[Event]:
    path = Path(address)
    try:
        image: Any = nib.load(path)
    except (
        nib.filebasedimages.ImageFileError,
        nib.spatialimages.HeaderDataError,
        EOFError,
        OSError,
        zlib.error,
    ):
        raise InputError(f"{path} is not a whole NIfTI file; copy or convert it again.") from None
    if len(image.shape) != 4:
        raise InputError(f"{path} has shape {image.shape}; give a 4D run.")
    sidecar_path = Path(_SUFFIX.sub(".json", address))
    sidecar = read_sidecar(sidecar_path) if sidecar_path.exists() else {}
    name = _SUFFIX.sub("", path.name).removesuffix("_bold")
    series = Series(
        id=name,
        name=name,
        shape=image.shape[:3],
        affine=image.affine,
        tr_s=float(sidecar.get("RepetitionTime", image.header.get_zooms()[3])),
        slice_times_s=tuple(sidecar["SliceTiming"]) if "SliceTiming" in sidecar else None,
        volumes=image.shape[3],
    )
    stored = image.dataobj
    size, index = math.prod(series.shape) * stored.dtype.itemsize, 0
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            file.seek(stored.offset)
            for index in range(image.shape[3]):
                data = np.frombuffer(file.read(size), stored.dtype).reshape(series.shape, order="F")
                if (stored.slope, stored.inter) != (1, 0):
                    data = data * np.float32(stored.slope) + np.float32(stored.inter)
                yield Volume(series=series, index=index, data=data)
            file.read(1)  # reaches gzip's checksum
    except (EOFError, OSError, ValueError, zlib.error):
        raise InputError(f"{path} is cut short or damaged at volume {index}; copy it again.") from None
    yield SeriesEnd(series_id=series.id)

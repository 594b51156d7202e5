"""BIDS physio: a table with no header, and a JSON sidecar of the same name."""

import io
import re
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Channel, Event, Samples
from rtcvr_adapters.text import read_sidecar, read_text

_SUFFIX = re.compile(r"\.tsv(\.gz)?$", re.IGNORECASE)


def recognises(address: str) -> bool:
    return bool(_SUFFIX.search(address)) and Path(address).is_file()


def read(address: str, stop: threading.Event | None = None) -> Iterator[Event]:
    path, sidecar_path = Path(address), Path(_SUFFIX.sub(".json", address))
    sidecar = read_sidecar(sidecar_path)
    try:
        rate_hz, start_s = float(sidecar["SamplingFrequency"]), float(sidecar["StartTime"])
        channels = tuple(Channel(name, sidecar.get(name, {}).get("Units", "")) for name in sidecar["Columns"])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{sidecar_path} needs SamplingFrequency, StartTime and Columns; add them."
        ) from None
    try:
        values = np.loadtxt(io.StringIO(read_text(path).replace("n/a", "nan")), ndmin=2)
    except ValueError as error:
        raise InputError(f"{path} is not a table of numbers ({error}); export it again.") from None
    yield Samples(stream=path.name, channels=channels, rate_hz=rate_hz, start_s=start_s, values=values)

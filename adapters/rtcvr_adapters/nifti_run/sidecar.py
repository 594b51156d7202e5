"""The BIDS files that go with a run: the sidecars that it inherits, and its other echoes."""

import os
import re
from pathlib import Path
from typing import Any

from rtcvr_adapters.nifti_run.image import stem_of
from rtcvr_adapters.text import read_sidecar

ECHO = re.compile(r"_echo-([0-9]+)(?=_|\.)")


def inherited(path: Path) -> dict[str, Any]:
    """Every sidecar that applies, merged: the nearer and the more specific win."""
    *entities, suffix = stem_of(path).split("_")
    sidecars = [
        sidecar
        for folder in reversed(_levels(path) if entities else [])
        for sidecar in sorted(folder.glob("*.json"), key=lambda found: (found.name.count("_"), found.name))
        if (words := sidecar.stem.split("_"))[-1] == suffix and set(words[:-1]) < set(entities)
    ]
    own = path.with_name(f"{stem_of(path)}.json")
    merged: dict[str, Any] = {}
    for sidecar in [*sidecars, own] if own.exists() else sidecars:
        merged |= read_sidecar(sidecar)
    return merged


def echo_paths(path: Path) -> list[Path]:
    """The files of all the run's echoes, in order; only ``path`` for a run with one."""
    if not ECHO.search(path.name):
        return [path]
    run = ECHO.sub("", path.name)
    others = (other for other in path.parent.iterdir() if ECHO.sub("", other.name) == run)
    found = sorted((int(match[1]), other) for other in others if (match := ECHO.search(other.name)))
    return [other for _, other in found]


def _levels(path: Path) -> list[Path]:
    """The run's folder and those above it, to the root of its dataset."""
    # Not resolved: in a DataLad dataset, the run is a link into another tree.
    folders = list(Path(os.path.abspath(path)).parents)[:4]  # noqa: PTH100
    subject = next((level for level, folder in enumerate(folders) if folder.name.startswith("sub-")), -1)
    return folders[: subject + 2] if path.name.startswith("sub-") else []

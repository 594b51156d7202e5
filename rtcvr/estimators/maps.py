"""What a method gives: maps of brain voxels, with their units and the reason for each missing value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

CVR_UNITS = {"petco2": "%BOLD/mmHg", "rvt": "%BOLD/SD", "gm": "%BOLD/%BOLD"}


class MapKey(NamedTuple):
    reference: str
    method: str
    memory: str = "whole"


@dataclass(frozen=True, eq=False)
class Map:
    """One float32 value for each brain voxel, NaN where unknown. ``sign`` is empty if there is no sign."""

    values: np.ndarray
    unit: str
    description: str
    sign: str = ""


@dataclass(frozen=True, eq=False)
class Response:
    """One voxel's model: its expected % change at each volume, up to a constant, and its response curve."""

    expected_pct: np.ndarray
    curve_times_s: np.ndarray
    curve: np.ndarray


@dataclass(frozen=True, eq=False)
class MapSet:
    """``flags`` holds a ``Flag`` for each brain voxel. ``details`` is plain JSON data for the sidecar."""

    key: MapKey
    maps: Mapping[str, Map]
    flags: np.ndarray
    volumes: int
    reach_s: float
    details: Mapping[str, Any] = field(default_factory=dict)
    explain: Callable[[int, np.ndarray], Response] | None = None
    """Takes a brain voxel's number and volume times."""
    is_supplement: bool = False
    """It comes from a job, and adds to the newer maps of the same key instead of replacing them."""
    note: str = ""
    """What these maps find that the run should say, whichever map is being looked at."""

    def supplemented(self, extra: "MapSet") -> "MapSet":
        """With the maps and details of ``extra``; ``supplement_reach_s`` says how far those reach."""
        details = {**self.details, **extra.details, "supplement_reach_s": round(extra.reach_s, 4)}
        return replace(self, maps={**self.maps, **extra.maps}, details=details, note=extra.note)

"""Every map's median in each region of the user's label image."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtcvr.outputs.files import write_bytes, write_json
from rtcvr.snapshot import Snapshot


class RegionMedian(NamedTuple):
    region: int
    reference: str
    method: str
    memory: str
    map: str
    median: float
    unit: str
    voxels: int
    voxels_with_value: int


_DESCRIPTIONS = {
    "region": "Its number in the label image",
    "reference": "The reference signal",
    "method": "The method",
    "memory": "The whole run, or one of the short memories",
    "map": "The desc label of the map's file",
    "median": "Over the region's voxels that have a value; n/a if none has",
    "unit": "Of the median",
    "voxels": "Of the region, inside the brain mask",
    "voxels_with_value": "Those that the median rests on",
}


def region_medians(snapshot: Snapshot) -> list[RegionMedian]:
    """One row for each region of each map; none without a label image. Label 0 is no region."""
    labels = snapshot.scan.grid.labels if snapshot.scan else None
    if labels is None:
        return []
    order = np.argsort(labels, kind="stable")
    numbers, starts = np.unique(labels[order], return_index=True)
    regions = dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=True))
    regions.pop(0, None)
    rows = []
    for key, found in snapshot.maps.items():
        for name, voxels in found.maps.items():
            for region, members in regions.items():
                values = voxels.values[members]
                known = values[np.isfinite(values)]
                median = float(np.median(known)) if len(known) else np.nan
                rows.append(RegionMedian(region, *key, name, median, voxels.unit, len(members), len(known)))
    return rows


def write_regions(stem: Path, snapshot: Snapshot) -> None:
    """``<stem>_desc-regions_medians.tsv`` and its sidecar, if there are regions and maps."""
    if rows := region_medians(snapshot):
        lines = ["\t".join(map(_cell, row)) for row in [RegionMedian._fields, *rows]]
        write_bytes(Path(f"{stem}_desc-regions_medians.tsv"), "\n".join([*lines, ""]).encode())
        about = {column: {"Description": text} for column, text in _DESCRIPTIONS.items()}
        write_json(Path(f"{stem}_desc-regions_medians.json"), about)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "n/a" if np.isnan(value) else f"{value:.5g}"
    return str(value)

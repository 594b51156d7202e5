"""The [arrival] table."""

from dataclasses import dataclass
from typing import Literal

from rtcvr.protocol.section import Section, within


@dataclass(frozen=True)
class Arrival(Section):
    range_s: float = within(2, 30, 10.0)
    min_correlation: float = within(0, 1, 0.3)
    anchor: Literal["best-fit", "earliest-voxels"] = "best-fit"

"""What the engine needs to know of a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rtcvr.estimators.fit import Fit
from rtcvr.estimators.maps import MapSet

Bank = Literal["lags", "history"]
"""``lags``: the convolved reference at every lag step. ``history``: the raw one, 1 s apart."""


@dataclass(frozen=True)
class Method:
    """A deferred method is too slow for every volume: the engine hands it out as a job."""

    read: Callable[[Fit], MapSet]
    bank: Bank
    references: tuple[str, ...] = ("petco2",)
    is_deferred: bool = False

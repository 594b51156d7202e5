"""Which lags a design can tell apart. A sinusoid half a cycle late is the same sinusoid upside down."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtcvr.estimators import kept
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.pooled.lags import STEP_S

_EARLY_S = 8.0  # or half the lag range, if that is more
_EARLY_SHARE = 1 / 3  # at most, of a search that the design cuts short
_TWIN_CORRELATION = 0.9  # responses this alike, whatever their sign, are not told apart
_LONGEST_SHIFT_S = 150.0
_LATEST_S = 45.0  # after grey matter; a sinusoid's response can be at any phase
_ON_TIME_S = 9.0  # a positive response this early needs no other explanation
_EDGE_S = 0.75
_SHIFTS_ROWS = 400  # volumes that are enough to compare shifts on


@dataclass(frozen=True, eq=False)
class Search:
    """A response ``flip_s`` later looks like a negative one; infinite if none does."""

    lags_s: np.ndarray
    bulk_s: float
    flip_s: float
    latest_s: float

    def is_at_limit(self, lag_s: np.ndarray) -> np.ndarray:
        return (lag_s < self.lags_s[0] + _EDGE_S) | (lag_s > self.lags_s[-1] - _EDGE_S)

    def is_ambiguous(self, lag_s: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        late_s = lag_s - self.bulk_s
        return (late_s + self.flip_s <= self.latest_s) & ((amplitude < 0) | (late_s > _ON_TIME_S))

    @property
    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {
            "searched_s": [kept.rounded(at - self.bulk_s) for at in self.lags_s[[0, -1]]]
        }
        if self.flip_s - _EARLY_S <= self.latest_s:
            details["caution"] = (
                f"With this design, a response that is {self.flip_s:.0f} s late looks like a negative one. "
                "Voxels that could be either are flagged."
            )
        return details


def plan_search(fit: Fit) -> Search:
    early_s, late_s = fit.bulk_s - float(fit.lags_s[0]), float(fit.lags_s[-1]) - fit.bulk_s
    early_s = min(early_s, max(_EARLY_S, early_s / 2))
    twin_s, is_flipped = _first_twin(fit)
    if twin_s < early_s + late_s:
        early_s = min(early_s, _EARLY_SHARE * twin_s)
        late_s = min(late_s, twin_s - early_s)
    steps = np.arange(-math.floor(early_s / STEP_S), math.floor(late_s / STEP_S + 1e-6) + 1)
    is_sine = fit.plan.protocol.task.waveform == "sine" and is_flipped
    latest_s = max(_LATEST_S, late_s, 2 * twin_s if is_sine else 0.0)
    return Search(fit.bulk_s + STEP_S * steps, fit.bulk_s, twin_s if is_flipped else math.inf, latest_s)


def _first_twin(fit: Fit) -> tuple[float, bool]:
    """The least shift at which the response looks like itself again, and whether it is then upside down."""
    rows = fit.rows[-_SHIFTS_ROWS:]
    shifts_s = np.arange(0, _LONGEST_SHIFT_S, STEP_S)
    at_s = fit.scan.times_s[rows, None] - fit.bulk_s - shifts_s
    is_known = at_s >= fit.trace.times_s[0]
    columns = fit.trace.convolved(at_s)
    own, other = columns[:, :1] * is_known, columns * is_known
    slope, r2 = kept.line(own, other, is_known)
    likeness = np.nan_to_num(np.sqrt(r2)) * (is_known.mean(axis=0) > 0.5)
    is_peak = (likeness[1:-1] >= likeness[:-2]) & (likeness[1:-1] > likeness[2:])
    twins = 1 + np.flatnonzero(is_peak & (likeness[1:-1] >= _TWIN_CORRELATION))
    return (float(shifts_s[twins[0]]), bool(slope[twins[0]] < 0)) if len(twins) else (math.inf, False)

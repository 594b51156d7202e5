"""All fits against one reference. Volumes join them in order, once the reference is final for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rtcvr.buffer import Buffer
from rtcvr.estimators.fit import Fit
from rtcvr.estimators.knots import corner_knots, smooth_knots
from rtcvr.estimators.maps import MapKey
from rtcvr.estimators.memory import BURST, GROUP, Memory, Recursive, Row, Window
from rtcvr.estimators.method import Bank
from rtcvr.estimators.methods import METHODS
from rtcvr.estimators.plan import RECENT_DRIFT_ORDER, Plan
from rtcvr.estimators.tau import bank as exponentials
from rtcvr.imaging.scan import Scan
from rtcvr.physio.reference import Trace

_GROUP_S, _SETTLED_GROUP_S = 6.0, 12.0  # the most that streaming maps wait for a full group
_MIN_DOF = 10
_MIN_RETAINED = 0.1  # of the reference's variance, after drift
_CURVE_LEAD_S = 3.0  # with no known line delay, curves start this long before the canonical response
_LATEST_SHIFT_S = 10.0
_LATEST_LAG_S = 24.0  # after the bulk shift: blood can come much later than in grey matter, not much earlier


@dataclass(frozen=True)
class Timing:
    """What the rest of the engine knows by now."""

    period_s: float | None = None
    line_delay_s: float | None = None
    is_finished: bool = False


class Fitter:
    """The banks span every bulk shift that can be chosen, so nothing depends on how it moved on the way."""

    def __init__(self, reference: str, plan: Plan, corners_s: float | None = None) -> None:
        """``corners_s`` is the step between the points of a reference that is not convolved."""
        self._reference, self._plan = reference, plan
        fit = plan.protocol.fit
        self.methods = [name for name in fit.methods if reference in METHODS[name].references]
        self._half_width = round(fit.lag_range_s / fit.lag_step_s)
        self._late_width = max(self._half_width, round(_LATEST_LAG_S / fit.lag_step_s))
        bulk_steps = 0 if reference == "gm" else math.floor(plan.bulk_range_s / fit.lag_step_s)
        steps = np.arange(-bulk_steps - self._half_width, bulk_steps + self._late_width + 1)
        self._lags_s: dict[Bank, np.ndarray] = {"lags": steps * fit.lag_step_s}
        banks = {METHODS[name].bank for name in self.methods}
        if "history" in banks:
            earliest = max(plan.bulk_range_s + _CURVE_LEAD_S, plan.protocol.physio.line_delay_s or 0)
            self._shift_range_s = (-earliest, _LATEST_SHIFT_S)
            self._lags_s["history"] = np.arange(
                -math.ceil(earliest) - 3, _LATEST_SHIFT_S + plan.curve_length_s + 3
            )
        if "exponentials" in banks:
            self._lags_s["exponentials"] = exponentials.arrivals_s(plan)
        lags_s = self._lags_s["lags"]
        self._knots_s = dict(self._lags_s)
        self._knots_s["lags"], self._mix = (
            corner_knots(lags_s, corners_s) if corners_s else smooth_knots(lags_s)
        )
        self._memories = {
            (METHODS[name].bank, memory): self._make_memory(memory)
            for name in self.methods
            for memory in METHODS[name].memories(fit.memories)
        }
        self._grey = Recursive(drift_order=plan.drift_order)
        self._grey_with_motion = Recursive(drift_order=plan.drift_order)
        self._wait_s = -min(lags_s[0] for lags_s in self._knots_s.values())
        self._rows = Buffer(dtype=np.intp)
        self._offered, self._final_s = 0, -math.inf
        self.seen = 0
        """Volumes that have joined or been left out."""

    def update(self, scan: Scan, trace: Trace, final_s: float) -> None:
        """Take every volume for which ``trace`` can no longer change."""
        self._offered, self._final_s = len(scan.times_s), final_s
        ready = self._ready(scan, self._wait_s)
        if final_s < math.inf:
            ready = self._in_whole_groups(ready, scan.grid.series.tr_s)
        if ready > self.seen:
            rows, self.seen = self._counting(scan, trace, ready), ready
            for start in range(0, len(rows), BURST):
                self._join(scan, trace, rows[start : start + BURST])

    def read(self, key: MapKey, scan: Scan, trace: Trace, timing: Timing) -> Fit | str:
        """The fit, valid until the next update; or why the design does not support a map."""
        found = self._prepare(key, scan, trace, timing, is_apart=False)
        return found if isinstance(found, str) else found()

    def set_apart(self, key: MapKey, scan: Scan, trace: Trace, timing: Timing) -> Callable[[], Fit] | str:
        """As ``read``, for any thread at any later time."""
        return self._prepare(key, scan, trace, timing, is_apart=not timing.is_finished)

    def _prepare(
        self, key: MapKey, scan: Scan, trace: Trace, timing: Timing, *, is_apart: bool
    ) -> Callable[[], Fit] | str:
        if scan.why_not_raw:
            return f"the images are not raw signal: {scan.why_not_raw}"
        grey, with_motion = self._grey.read(), self._grey_with_motion.read()
        if grey is None or with_motion is None:
            return f"no volume has a known {self._reference} reference"
        correlations = grey.cross[:, 0] / np.sqrt(np.maximum(np.diagonal(grey.gram) * grey.power[0], 1e-30))
        lags_s = self._lags_s["lags"]
        limit_s = min(lags_s[-1 - self._late_width], 0.5 * (timing.period_s or math.inf)) + 1e-6
        bulk = int(np.argmax(np.where(np.abs(lags_s) < limit_s, correlations, -np.inf)))
        bulk_s = shift_s = float(lags_s[bulk])
        is_short = grey.last_s - grey.first_s < self._plan.min_span_s
        if is_short and not timing.is_finished:
            return "the run is too short so far to tell the response from drift"
        if METHODS[key.method].fits_reference and grey.retained(bulk) < _MIN_RETAINED:
            if is_short:
                return "the run was too short to tell the response from drift"
            return (
                f"{self._reference} does not vary, or varies only like drift; check it, or lower drift_order"
            )
        details = {
            "bulk_shift_s": round(bulk_s, 4),
            "bulk_correlation": round(float(correlations[bulk]), 4),
            "motion_collinearity": round(1 - with_motion.retained(bulk) / max(grey.retained(bulk), 1e-12), 4),
            "drift_order": self._plan.drift_order if key.memory == "whole" else RECENT_DRIFT_ORDER,
        }
        bank = METHODS[key.method].bank
        late_width = self._late_width if METHODS[key.method].looks_late else self._half_width
        columns = slice(bulk - self._half_width, bulk + late_width + 1)
        if bank == "exponentials":
            columns = slice(None)
        elif bank == "history":
            wanted_s = bulk_s - _CURVE_LEAD_S if timing.line_delay_s is None else -timing.line_delay_s
            columns, shift_s = slice(None), float(np.clip(wanted_s, *self._shift_range_s))
            details["curve_shift_s"] = round(shift_s, 4)
        memory, lags_s = self._memories[bank, key.memory], self._lags_s[bank][columns]
        knots, mix = self._mix.of_columns(columns).trimmed() if bank == "lags" else (columns, None)
        knots_s = self._knots_s[bank][knots]
        if is_apart:
            memory, knots = memory.branch(knots), slice(None)
        at_knots = memory.read(knots)
        if at_knots is None or at_knots.dof < _MIN_DOF:
            return "too few volumes count for the number of regressors"
        # The bank waits for the earliest lag of any bulk shift. A branch need only wait for its own.
        catches_up = is_apart and METHODS[key.method].catches_up
        waiting = self._counting(scan, trace, self._ready(scan, -knots_s[0]) if catches_up else 0)
        rows = np.concatenate([self._rows.values, waiting])

        @cache  # a job that is called again must not take its rows twice
        def fit() -> Fit:
            statistics = at_knots
            if len(waiting):
                memory.update(
                    self._make_rows(scan, waiting, _candidates(bank, knots_s, scan, trace, waiting))
                )
                statistics = memory.read() or at_knots
            counted = rows[np.searchsorted(scan.times_s[rows], statistics.first_s) :]
            statistics = statistics.between_knots(mix) if mix else statistics
            return Fit(key, statistics, lags_s, bulk_s, shift_s, trace, scan, counted, self._plan, details)

        return fit

    def _in_whole_groups(self, ready: int, tr_s: float) -> int:
        """Groups grow once a map of the whole run is there, as a few more volumes hardly change it."""
        small = _group(_GROUP_S, tr_s)
        settled = small * (math.ceil(self._plan.min_span_s / tr_s / small) + 1)
        if ready <= settled or self._plan.protocol.fit.memories != ("whole",):
            return ready - ready % small
        return ready - (ready - settled) % _group(_SETTLED_GROUP_S, tr_s)

    def _ready(self, scan: Scan, wait_s: float) -> int:
        """How many volumes have a reference that is final for ``wait_s`` after them."""
        latest_s = self._final_s - wait_s - scan.grid.grey_time_s
        return int(np.searchsorted(scan.times_s[: self._offered], latest_s, side="right"))

    def _counting(self, scan: Scan, trace: Trace, ready: int) -> np.ndarray:
        return self.seen + np.flatnonzero(trace.covers(scan.times_s[self.seen : ready]))

    def _make_memory(self, name: str) -> Memory:
        if name == "window":
            return Window(drift_order=RECENT_DRIFT_ORDER, length_s=self._plan.window_s)
        if name == "forgetting":
            return Recursive(drift_order=RECENT_DRIFT_ORDER, forgetting_s=self._plan.forgetting_s)
        return Recursive(drift_order=self._plan.drift_order)

    def _join(self, scan: Scan, trace: Trace, indices: np.ndarray) -> None:
        rows = {
            bank: self._make_rows(scan, indices, _candidates(bank, knots_s, scan, trace, indices))
            for bank, knots_s in self._knots_s.items()
        }
        for (bank, _), memory in self._memories.items():
            memory.update(rows[bank])
        lags, grey = (
            _candidates("lags", self._lags_s["lags"], scan, trace, indices),
            scan.grey_pct[indices, None],
        )
        columns = (scan.times_s[indices].tolist(), lags, scan.motion_regressors(indices), grey)
        grey_rows = [Row(*row) for row in zip(*columns, strict=True)]
        self._grey_with_motion.update(grey_rows)
        self._grey.update([replace(row, nuisance=row.nuisance[:0]) for row in grey_rows])
        self._rows.extend(indices)

    def _make_rows(self, scan: Scan, indices: np.ndarray, candidates: np.ndarray) -> list[Row]:
        motion = scan.motion_regressors(indices)
        nuisance = motion if self._plan.protocol.fit.motion_regressors else motion[:, :0]
        voxels = [scan.store.row(index) for index in indices.tolist()]
        return [
            Row(*row)
            for row in zip(scan.times_s[indices].tolist(), candidates, nuisance, voxels, strict=True)
        ]


def _group(longest_s: float, tr_s: float) -> int:
    count = min(int(longest_s / tr_s), BURST)
    return count - count % GROUP or max(count, 1)


def _candidates(bank: Bank, lags_s: np.ndarray, scan: Scan, trace: Trace, indices: np.ndarray) -> np.ndarray:
    at_s = scan.times_s[indices, None] + scan.grid.grey_time_s - lags_s
    if bank == "exponentials":
        return exponentials.columns(trace, at_s)
    return trace.convolved(at_s) if bank == "lags" else trace.raw(at_s) - trace.values[0]

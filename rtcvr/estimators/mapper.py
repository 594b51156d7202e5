"""Every map of a run: one fitter for each reference, so that a dead reference holds up no other."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rtcvr.estimators.fit import Fit
from rtcvr.estimators.fitter import Fitter, Timing
from rtcvr.estimators.maps import MapKey, MapSet
from rtcvr.estimators.methods import METHODS
from rtcvr.estimators.plan import Plan
from rtcvr.imaging.scan import Scan
from rtcvr.physio.reference import Trace


class Mapper:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._fitters: dict[str, Fitter] = {}
        self._cache: dict[MapKey, tuple[object, MapSet | str]] = {}

    def update(self, scan: Scan, trace: Trace, final_s: float) -> None:
        if trace.name not in self._fitters:
            self._fitters[trace.name] = Fitter(trace.name, self._plan)
        if self._fitters[trace.name].methods:
            self._fitters[trace.name].update(scan, trace, final_s)

    def read(self, scan: Scan, traces: Mapping[str, Trace], timing: Timing) -> dict[MapKey, MapSet | str]:
        """For each streaming method, its maps or why there are none."""
        results: dict[MapKey, MapSet | str] = {}
        for key in self._keys(is_deferred=False):
            if key.reference not in traces:
                results[key] = f"there is no {key.reference} reference"
                continue
            fitter = self._fitters[key.reference]
            version = (fitter.seen, timing, np.count_nonzero(scan.flags))
            if self._cache.get(key, (None,))[0] != version:
                fit = fitter.read(key, scan, traces[key.reference], timing)
                self._cache[key] = (version, _read(fit) if isinstance(fit, Fit) else fit)
            results[key] = self._cache[key][1]
        return results

    def jobs(
        self, scan: Scan, traces: Mapping[str, Trace], timing: Timing
    ) -> dict[MapKey, Callable[[], MapSet] | str]:
        """For each deferred method, work that any thread may do later, or why there is none."""
        jobs: dict[MapKey, Callable[[], MapSet] | str] = {}
        for key in self._keys(is_deferred=True):
            if key.reference not in traces:
                jobs[key] = f"there is no {key.reference} reference"
                continue
            fit = self._fitters[key.reference].read(key, scan, traces[key.reference], timing)
            jobs[key] = (
                fit
                if isinstance(fit, str)
                else partial(_read, replace(fit, statistics=fit.statistics.frozen()))
            )
        return jobs

    def _keys(self, *, is_deferred: bool) -> Iterator[MapKey]:
        fit = self._plan.protocol.fit
        for name in fit.methods:
            if METHODS[name].is_deferred == is_deferred:
                for reference in METHODS[name].references:
                    yield from (MapKey(reference, name, memory) for memory in fit.memories)


def _read(fit: Fit) -> MapSet:
    with np.errstate(divide="ignore", invalid="ignore"):  # flagged voxels turn NaN on purpose
        return METHODS[fit.key.method].read(fit)

"""Judges a run by the relative power of its references."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rtcvr.imaging.scan import Scan
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Trace
from rtcvr.protocol import Protocol
from rtcvr.quality.power import task_band_hz, trace_spectrum
from rtcvr.quality.report import Call, Report


class Judge:
    def __init__(
        self, protocol: Protocol, physiology: Physiology, *, tr_s: float | None, standby: bool
    ) -> None:
        self._protocol = protocol
        self._end_s: float | None = None
        self.settled_s = math.inf
        self.line_delay_s = protocol.physio.line_delay_s
        self.task = protocol.task

    def update(self, scan: Scan | None, silent: Mapping[str, float]) -> None:
        pass

    def finish(self, scan: Scan | None, end_s: float) -> None:
        self._end_s = end_s

    def read(self, traces: Mapping[str, Trace]) -> Report:
        task, settings = self._protocol.task, self._protocol.quality
        band_hz = task_band_hz(task.period_s, settings) if task.period_s else None
        is_final = self._end_s is not None
        spectra = {}
        for name, trace in traces.items():
            end_s = min(self._end_s or math.inf, trace.times_s[-1] + (10 if is_final else 0))
            if found := trace_spectrum(
                trace, max(0.0, trace.times_s[0] - 10), end_s, band_hz, is_final=is_final
            ):
                spectra[name] = found
        waiting = Call(0.0, "waiting", "too-early", "It is too early to say; carry on.")
        report = Report(
            waiting, (), task, settings.sufficient_power_pct, is_final, spectra=spectra, band_hz=band_hz
        )
        if self._end_s is None or band_hz is None:
            return report
        best = next((name for name, is_sufficient in report.sufficient.items() if is_sufficient), None)
        call = Call(self._end_s, "stop", "low-power", "No reference follows the task; repeat the run.")
        if best == "petco2":
            call = Call(self._end_s, "good", "ok", "CO2 follows the task.")
        elif best:
            call = Call(
                self._end_s, "fallback", "low-power", f"CO2 does not follow the task; use the {best} maps."
            )
        return replace(report, current=call, events=(call,), trusted_reference=best)

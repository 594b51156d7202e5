"""The live verdict.

It moves in fixed ticks of run time, only as far as every live stream has reached, and each tick sees only
what was known by then. So its calls do not depend on chunk sizes or on how the streams interleave.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from rtcvr.events import SCANNER, Series
from rtcvr.imaging.scan import Scan
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Trace
from rtcvr.protocol import Protocol
from rtcvr.quality.advice import advice
from rtcvr.quality.breath_holds import BreathHolds
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.faults import Faults
from rtcvr.quality.forecast import forecast_power
from rtcvr.quality.gas_blocks import GasBlocks
from rtcvr.quality.inference import Inference
from rtcvr.quality.notes import power_notes, sensor_notes, task_notes, unknowns
from rtcvr.quality.power import spectra, task_band_hz
from rtcvr.quality.report import Call, Forecast, Report
from rtcvr.quality.salvage import Salvage
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.states import Finding, by_trials, by_variation, worst
from rtcvr.quality.trials import Trials
from rtcvr.quality.trust import final_finding, trusted_reference

TICK_S = 0.5
_LONGEST_HOLD_S = 40.0
_AFTER_SCAN_S = 25.0  # the last exhale may reach the sensor this late


class Judge:
    def __init__(
        self, protocol: Protocol, physiology: Physiology, series: Series | None, *, standby: bool
    ) -> None:
        tr_s = series.tr_s if series else None
        self._protocol, self._physiology, self._tr_s, self._standby = protocol, physiology, tr_s, standby
        self._evidence = Evidence(protocol, physiology, series)
        self._sensors = Sensors(self._evidence)
        self.task = protocol.task
        is_known = standby or self.task.is_scheduled or self.task.kind == "rest"
        self._inference = None if is_known else Inference(self.task, self._evidence)
        self._trials: Trials | None = None
        self._faults = Faults(self._evidence, self._sensors)
        self.salvage = Salvage(physiology.petco2, is_on=protocol.fit.salvage)
        self._variation: Finding = ("waiting", "too-early")
        self._found: list[Finding] = []
        self._silent: frozenset[str] = frozenset()
        self._calls: list[Call] = []
        self._forecast: Forecast | None = None
        self._end_s = math.inf  # the start of the last volume, once the scan is over
        self._volumes = 0  # that should have been of use
        self._is_final = False

    @property
    def line_delay_s(self) -> float | None:
        estimate_s = self._trials.line_delay_s if self._trials else None
        return self._protocol.physio.line_delay_s if estimate_s is None else estimate_s

    def update(self, scan: Scan | None, volumes: int, silent: Collection[str]) -> None:
        """``volumes`` counts those that have come or are known to be lost."""
        self._volumes = max(volumes - self._protocol.imaging.dummy_volumes, 0)
        has_changed, self._silent = self._silent != frozenset(silent), frozenset(silent)
        heard_s = self._physiology.heard_s
        reach_s = [
            heard_s[role]
            for role in ("co2", "belt")
            if self._physiology.streams.get(role, "") not in {"", *silent}
        ]
        if math.isfinite(self._end_s):
            reach_s.append(self._end_s + _AFTER_SCAN_S if reach_s else -math.inf)
        elif self._tr_s and SCANNER not in silent:
            reach_s.append((volumes + 1) * self._tr_s - 1e-3 if volumes or reach_s else -math.inf)
        self._tick_until(min(reach_s, default=-math.inf), scan)
        if has_changed and math.isfinite(self._evidence.now_s) and math.isinf(self._end_s):
            self._check_for_faults()
            self._call(self._finding())

    def end_scan(self, end_s: float) -> None:
        """``end_s`` is the start of the last volume. Later physio only completes the last trial."""
        self._end_s = min(self._end_s, end_s)
        if SCANNER in self._silent:  # it had simply finished
            self._silent -= {SCANNER}
            self._check_for_faults()
            self._call(self._finding())

    def finish(self, scan: Scan | None, end_s: float) -> None:
        self.end_scan(end_s)
        self._is_final, end_s = True, self._end_s
        heard_s = max(self._physiology.heard_s.values(), default=-math.inf)
        self._tick_until(max(end_s + (self._tr_s or 0), min(heard_s, end_s + _AFTER_SCAN_S)), scan)
        if self._trials and (spoilt_s := self._trials.close()):
            self._leave_out_trial(spoilt_s)
        self.salvage.settled_s = math.inf
        references = (self._physiology.petco2, self._physiology.rvt)
        traces = {reference.name: trace for reference in references if (trace := reference.read())}
        has_no_brain = self._volumes > 0 and scan is None
        self._call(
            ("stop", "no-brain") if has_no_brain else final_finding(self._finding(), self.read(traces))
        )

    def read(self, traces: Mapping[str, Trace]) -> Report:
        evidence, settings, task = self._evidence, self._protocol.quality, self.task
        band_hz = task_band_hz(task.period_s, settings) if task.period_s and task.kind != "rest" else None
        trials = self._trials.judged if self._trials else ()
        is_inferred = task != self._protocol.task
        notes = list(sensor_notes(evidence, self._sensors))
        if not self._standby:
            notes += [*task_notes(task, trials, is_inferred=is_inferred), *unknowns(evidence, task)]
        cause = "no-signal-yet" if self._standby else "too-early"
        report = Report(
            current=self._calls[-1] if self._calls else Call(0.0, "waiting", cause, advice("waiting", cause)),
            events=tuple(self._calls),
            task=task,
            sufficient_power_pct=settings.sufficient_power_pct,
            is_final=self._is_final,
            trials=trials,
            spectra={} if self._standby else spectra(traces, self._end_s, band_hz, is_final=self._is_final),
            band_hz=band_hz,
            forecast=self._forecast,
            line_delay_s=self.line_delay_s,
            is_task_inferred=is_inferred,
        )
        trusted = trusted_reference(report, evidence, self._sensors)
        return replace(report, trusted_reference=trusted, notes=(*notes, *power_notes(report)))

    def _tick_until(self, reach_s: float, scan: Scan | None) -> None:
        now_s = self._evidence.now_s
        if not math.isfinite(now_s) and math.isfinite(reach_s):
            now_s = math.floor(min(self._evidence.first_s, reach_s) / TICK_S) * TICK_S
        while math.isfinite(now_s) and (now_s := now_s + TICK_S) <= reach_s + 1e-6:
            self._evidence.advance(now_s, scan)
            self._tick(now_s)

    def _tick(self, now_s: float) -> None:
        if now_s >= 0 and not self._standby:
            self._follow_task(now_s)
        if now_s <= self._end_s + (self._tr_s or 0):
            self._check_for_faults()
        self.salvage.update(now_s, self._sensors, self._trials)
        self._call(self._finding())

    def _follow_task(self, now_s: float) -> None:
        if self._inference and now_s % 5 == 0 and now_s <= self._end_s:
            self._inference.update()
            self.task = self._inference.task
        if not self.task.is_scheduled:
            if now_s % 10 == 0 and now_s <= self._end_s:
                self._variation = by_variation(self._evidence, self.task.kind, self._variation)
                if self._inference and self._inference.lacks_holds:
                    self._variation = ("warn", "no-hold")
            return
        if self._trials is None or not self._trials.fits(self.task):
            parts = (self.task, self._evidence, self._sensors)
            self._trials = (
                GasBlocks(*parts) if self.task.kind == "gas" else BreathHolds(*parts, self.line_delay_s)
            )
        self._trials.follow(self.task)
        closed = len(self._trials.closed)
        last_s = self._inference.seen_until_s if self._inference else math.inf
        if SCANNER in self._silent and (scan := self._evidence.scan):  # the run may have been aborted
            last_s = min(last_s, float(scan.times_s[-1]))
        if spoilt_s := self._trials.update(min(last_s, self._end_s + (self._tr_s or 2.0))):
            self._leave_out_trial(spoilt_s)
        if len(self._trials.closed) > closed:
            self._forecast = forecast_power(self._evidence, self.task, self._trials.closed)

    def _check_for_faults(self) -> None:
        trials, peaks_s = self._trials, self._evidence.full_peaks_s
        hold_s, hold_until_s = (trials.hold_s, trials.hold_until_s()) if trials else (0.0, -math.inf)
        if self._inference and self.task.kind != "gas" and peaks_s:
            hold_s, hold_until_s = _LONGEST_HOLD_S, peaks_s[-1] + _LONGEST_HOLD_S
        self._sensors.update(
            self._silent, hold_until_s=hold_until_s, longest_hold_s=min(hold_s, _LONGEST_HOLD_S)
        )
        has_holds_to_count = self.task.is_scheduled and self.task.kind != "gas" and not self._inference
        found = self._faults.update(self._silent, may_give_up=not (has_holds_to_count or self._standby))
        self._found = [] if trials and trials.is_over else found  # later faults threaten nothing

    def _finding(self) -> Finding:
        evidence = self._evidence
        finding = by_trials(self._trials.judged) if self._trials else self._variation
        if self._standby:
            has_signal = len(evidence.breaths if evidence.has_co2 else self._physiology.turns) >= 2
            finding = ("waiting", "ready" if has_signal else "no-signal-yet")
        elif finding[0] == "fallback" and self._sensors.co2_fault:
            finding = ("fallback", self._sensors.co2_fault)
        finding = worst([*self._found, finding])
        if self._faults.is_over_limit():  # the participant comes first, whatever the state
            return worst([finding, ("warn", "")])[0], "co2-limit"
        return finding

    def _call(self, finding: Finding) -> None:
        last = (self._calls[-1].state, self._calls[-1].cause) if self._calls else ("waiting", "too-early")
        if finding != last:
            streams = self._physiology.streams
            source = (
                "the scanner" if SCANNER in self._silent else streams.get("co2") or streams.get("belt", "")
            )
            text = advice(*finding, channel=self._physiology.channel_names.get("co2", ""), source=source)
            now_s = self._evidence.now_s
            self._calls.append(Call(now_s if math.isfinite(now_s) else 0.0, *finding, text))

    def _leave_out_trial(self, spoilt_s: tuple[float, float]) -> None:
        assert self._trials is not None
        if self.salvage.leave_out(*spoilt_s):
            self._trials.closed[-1] = replace(self._trials.closed[-1], used=False)

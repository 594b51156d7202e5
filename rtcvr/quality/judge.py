"""The live verdict: the worst that any check finds.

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
from rtcvr.quality.advice import advice, final_advice
from rtcvr.quality.checks.co2_scale import baseline_mmhg
from rtcvr.quality.checks.head import HeadCheck
from rtcvr.quality.checks.images import ImagesCheck
from rtcvr.quality.checks.response import ResponseCheck
from rtcvr.quality.checks.sensors import SensorsCheck
from rtcvr.quality.checks.task import TaskCheck
from rtcvr.quality.checks.timing import TimingCheck
from rtcvr.quality.evidence import Circumstances, Evidence
from rtcvr.quality.findings import GIVEN_UP, TOO_EARLY, Finding, worst_first
from rtcvr.quality.follower import Follower
from rtcvr.quality.notes import power_notes, power_reservation, sensor_notes, task_notes, unknowns
from rtcvr.quality.oxygen import oxygen_notes
from rtcvr.quality.power import Spectrum, spectra
from rtcvr.quality.precision.gauge import Gauge
from rtcvr.quality.report import Call, Report
from rtcvr.quality.salvage import Salvage
from rtcvr.quality.sensors import Sensors
from rtcvr.quality.trust import trusted_reference

TICK_S = 0.5
_AFTER_SCAN_S = 25.0  # the last exhale may reach the sensor this late
_LIMIT_WARNING_S = 20.0
_READY_BREATHS = 2


class Judge:
    def __init__(
        self, protocol: Protocol, physiology: Physiology, series: Series | None, *, standby: bool
    ) -> None:
        self._evidence = evidence = Evidence(protocol, physiology, series, standby=standby)
        self._sensors = sensors = Sensors(evidence)
        self.salvage = Salvage(evidence, is_on=protocol.fit.salvage)
        self.follower = follower = Follower(protocol, evidence, sensors, self.salvage)
        self._gauge = Gauge(evidence, follower, protocol)
        sensing, images = SensorsCheck(evidence, follower, sensors), ImagesCheck(evidence, follower)
        head, response = HeadCheck(evidence, follower), ResponseCheck(evidence, follower)
        self._task, self._timing = TaskCheck(evidence, follower), TimingCheck(evidence, follower, response)
        self._listed = [sensing] if standby else [sensing, self._task, self._timing, head, images, response]
        # Among equal findings, the one that is likelier to explain the others comes first.
        self._checks = [images, sensing] + ([] if standby else [head, self._task, response, self._timing])
        self._calls: list[Call] = []

    def update(self, scan: Scan | None, volumes: int, silent: Collection[str]) -> None:
        """``volumes`` counts those that have come or are known to be lost."""
        evidence, physiology = self._evidence, self._evidence.physiology
        has_changed = evidence.silent != frozenset(silent)
        evidence.volumes, evidence.silent = volumes, frozenset(silent)
        reach_s = [
            physiology.heard_s[role]
            for role in ("co2", "belt")
            if physiology.streams.get(role, "") not in {"", *silent}
        ]
        if math.isfinite(evidence.end_s):
            reach_s.append(evidence.end_s + _AFTER_SCAN_S if reach_s else -math.inf)
        elif evidence.tr_s and SCANNER not in silent:
            reach_s.append((volumes + 1) * evidence.tr_s - 1e-3 if volumes or reach_s else -math.inf)
        self._tick_until(min(reach_s, default=-math.inf), scan)
        if has_changed and math.isinf(evidence.end_s):
            self._look_again()

    def consider(self, circumstances: Circumstances) -> None:
        if circumstances != self._evidence.circumstances:
            self._evidence.circumstances = circumstances
            self._look_again()

    def end_scan(self, end_s: float) -> None:
        """``end_s`` is the start of the last volume. Later physio only completes the last trial."""
        evidence = self._evidence
        evidence.end_s = min(evidence.end_s, end_s)
        evidence.physiology.timetable.finish(evidence.end_s + (evidence.tr_s or 0))
        if SCANNER in evidence.silent:  # it had simply finished
            evidence.silent -= {SCANNER}
            self._look_again()

    def finish(self, scan: Scan | None, end_s: float) -> None:
        self.end_scan(end_s)
        evidence, physiology = self._evidence, self._evidence.physiology
        heard_s = min(max(physiology.heard_s.values(), default=-math.inf), evidence.end_s + _AFTER_SCAN_S)
        scanned_s = evidence.end_s + (evidence.tr_s or 0)
        evidence.over_s = max(scanned_s, heard_s)
        self._tick_until(max(scanned_s + TICK_S, heard_s), scan)  # a tick more, to see the last volume
        evidence.scan = evidence.scan or scan  # a run of a few volumes has its template only now
        self.follower.finish()
        self.salvage.settled_s, evidence.is_final = math.inf, True
        self._gauge.update()
        references = (physiology.petco2, physiology.rvt)
        found = self._spectra(
            {reference.name: trace for reference in references if (trace := reference.read())}
        )
        evidence.final_power_pct = found["petco2"].relative_power_pct if "petco2" in found else None
        for check in self._checks:
            check.update()
        findings, doubt = self._findings(), self._timing.open_doubt
        reservations = [doubt] if doubt and not self._timing.findings else []
        reservations += self.follower.disagreements
        if all(finding.cause != "low-power" for finding in findings):
            reservations += power_reservation(found, evidence.settings)
        self._call(findings[0], final_advice(findings, reservations))

    def read(self, traces: Mapping[str, Trace]) -> Report:
        evidence, follower, task = self._evidence, self.follower, self.follower.task
        notes = list(sensor_notes(evidence, self._sensors))
        if not evidence.is_standby:
            notes += task_notes(follower)
            notes += oxygen_notes(evidence, follower.oxygen.trials)
            notes += unknowns(evidence, task)
        cause = "no-signal-yet" if evidence.is_standby else "too-early"
        report = Report(
            current=self._calls[-1] if self._calls else Call(0.0, "waiting", cause, advice("waiting", cause)),
            events=tuple(self._calls),
            task=task,
            sufficient_power_pct=evidence.settings.sufficient_power_pct,
            is_final=evidence.is_final,
            checks=tuple(check.read() for check in self._listed),
            trials=follower.every_trial,
            spectra=self._spectra(traces),
            band_hz=follower.band_hz,
            forecast=follower.forecast,
            precision=self._gauge.precision,
            line_delay_s=follower.line_delay_s,
            schedule=replace(follower.schedule, o2_blocks=follower.asked.schedule.o2_blocks),
            schedule_source=follower.source,
            baseline_mmhg=follower.asked.baseline_mmhg or baseline_mmhg(evidence, follower.believed_schedule),
            is_band_extended=bool(follower.band_hz and not (task.period_s or follower.schedule.period_s)),
        )
        causes = {finding.cause for check in self._checks for finding in check.findings}
        trusted = trusted_reference(report, causes, evidence, self._sensors)
        return replace(report, trusted_reference=trusted, notes=(*notes, *power_notes(report)))

    def _spectra(self, traces: Mapping[str, Trace]) -> dict[str, Spectrum]:
        evidence, follower = self._evidence, self.follower
        if evidence.is_standby:
            return {}
        # A record that ends before its first trial reads high, though it holds none of the task.
        has_no_task = evidence.is_final and follower.schedule and not follower.trials
        return spectra(
            traces, evidence.end_s, None if has_no_task else follower.band_hz, is_final=evidence.is_final
        )

    def _tick_until(self, reach_s: float, scan: Scan | None) -> None:
        evidence, now_s = self._evidence, self._evidence.now_s
        if not math.isfinite(now_s) and math.isfinite(reach_s):
            now_s = math.floor(min(evidence.first_s, reach_s) / TICK_S) * TICK_S
        while math.isfinite(now_s) and (now_s := now_s + TICK_S) <= reach_s + 1e-6:
            evidence.advance(now_s, scan)
            if now_s >= 0 and not evidence.is_standby:
                self.follower.update()
                self._gauge.update()
            self._look_again()
            self.salvage.update(self._sensors, self.follower.undecided_from_s)

    def _look_again(self) -> None:
        if self._evidence.is_scanning and math.isfinite(self._evidence.now_s):
            self._sensors.update(*self.follower.breathless_s())
        for check in self._checks:
            check.update()
        first, *_ = self._findings()
        last = self._calls[-1] if self._calls else TOO_EARLY
        if (first.state, first.cause) != (last.state, last.cause):
            # Wrong timing makes good trials look bad.
            doubt = self._timing.open_doubt if first.cause != "timing" and first.state != "good" else ""
            self._call(first, f"{advice(*first)} {doubt}".strip())

    def _findings(self) -> list[Finding]:
        """Worst first. With no fault, only how far the run has got."""
        evidence, limit_mmhg = self._evidence, self._evidence.settings.petco2_limit_mmhg
        faults = worst_first(finding for check in self._checks for finding in check.findings)
        recent = (
            evidence.breaths_between(evidence.now_s - _LIMIT_WARNING_S, evidence.now_s) if limit_mmhg else ()
        )
        if limit_mmhg and any(breath.mmhg > limit_mmhg for breath in recent):  # the participant comes first
            state = faults[0].state if faults and faults[0].state in GIVEN_UP else "warn"
            return [Finding(state, "co2-limit"), *faults]
        if not evidence.is_standby:
            progress = self._task.progress
            return faults + [progress] * (not faults or (evidence.is_final and progress.state == "waiting"))
        breaths = evidence.breaths if evidence.has_co2 else evidence.physiology.turns
        return faults or [Finding("waiting", "ready" if len(breaths) >= _READY_BREATHS else "no-signal-yet")]

    def _call(self, finding: Finding, text: str) -> None:
        now_s = min(self._evidence.now_s, self._evidence.over_s)
        call = Call(now_s if math.isfinite(now_s) else 0.0, finding.state, finding.cause, text)
        if self._calls and (self._calls[-1].state, self._calls[-1].cause) == finding[:2]:
            call = replace(self._calls.pop(), advice=text)  # the last word on a call that stands
        self._calls.append(call)

"""Are the CO2 sensor and the belt working? A fault clears only once the sensor has proved itself."""

import math
from collections.abc import Collection

import numpy as np

from rtcvr.physio.belt import looks_like_breathing
from rtcvr.physio.capnogram import PLAUSIBLE_MMHG
from rtcvr.physio.waveform import RATE_HZ
from rtcvr.quality.evidence import Evidence

_FIRST_BREATH_S = 15.0
_NO_BREATH_S = 22.0
_SILENT_S = 5.0
_NOISE_TIMES = 6.0  # by which a breath, however weak, stands above the jitter
_BELT_WINDOW_S = 20.0
_CLIPPED_SHARE = 0.12


class Sensors:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.co2_fault: str | None = None
        self.co2_good_until_s = -math.inf
        self.belt_fault: str | None = None
        self.belt_has_clipped = False
        self._co2_failed_s = -math.inf
        self._first_s: float | None = None

    def update(self, silent: Collection[str], *, hold_until_s: float, longest_hold_s: float) -> None:
        """``hold_until_s``: until when a hold explains a lack of breaths since the last one."""
        evidence = self._evidence
        if self._first_s is None:
            self._first_s = evidence.now_s
        if evidence.has_co2:
            self._check_co2(silent, hold_until_s)
        if evidence.has_belt and self._is_silent("belt", silent):
            self.belt_fault = "silent-source"
        elif evidence.has_belt and evidence.now_s % 5 == 0:
            self._check_belt(longest_hold_s)

    def _check_co2(self, silent: Collection[str], hold_until_s: float) -> None:
        evidence, peaks_s = self._evidence, self._evidence.full_peaks_s
        assert self._first_s is not None
        due_s = max(peaks_s[-1] + _NO_BREATH_S, hold_until_s) if peaks_s else self._first_s + _FIRST_BREATH_S
        fault = None
        if self._is_silent("co2", silent):
            fault = "silent-source"
        elif evidence.now_s > due_s or self._weak_breaths(hold_until_s) >= 4:
            is_settled = self.co2_fault not in (None, "silent-source") and evidence.now_s % 15 != 0
            fault = self.co2_fault if is_settled else self.diagnose_co2()
        if fault:
            self.co2_fault, self._co2_failed_s = fault, evidence.now_s
        elif self.co2_fault == "silent-source" or (len(peaks_s) == 3 and peaks_s[0] > self._co2_failed_s):
            self.co2_fault = None
        if not self.co2_fault:
            self.co2_good_until_s = peaks_s[-1] if peaks_s else self._first_s

    def diagnose_co2(self) -> str:
        """Why there are no breaths of full height."""
        evidence = self._evidence
        recent = evidence.waveform("co2", evidence.now_s - 30).values
        peaks = [peak.mmhg for peak in evidence.peaks_between(evidence.now_s - 30, evidence.now_s)]
        if not evidence.breaths and (peaks or looks_like_breathing(recent)):
            top = max(peaks) if peaks else float(np.nanmax(recent))
            is_swinging = bool(peaks) or np.nanmin(recent) < 0.4 * top > 0.1
            is_implausible = not 8 < top <= PLAUSIBLE_MMHG[1]  # as in %, kPa, volts or ppm
            if is_swinging and (is_implausible or "co2" in evidence.physiology.refused):
                return "co2-units"
        since_s = max(
            evidence.now_s - 30, evidence.full_peaks_s[-1] + 1 if evidence.full_peaks_s else -math.inf
        )
        least_mmhg = _NOISE_TIMES * _jitter(evidence.waveform("co2", since_s).values)
        weak = sum(peak.swing_mmhg > least_mmhg for peak in evidence.peaks_between(since_s, evidence.now_s))
        return "weak-co2" if weak >= 2 else "dead-co2"

    def _weak_breaths(self, hold_until_s: float) -> int:
        evidence = self._evidence
        if not evidence.full_peaks_s or evidence.now_s < hold_until_s:
            return 0
        peaks = evidence.peaks_between(evidence.full_peaks_s[-1] + 0.1, evidence.now_s)
        return sum(peak.swing_mmhg > 0.8 * peak.mmhg and peak.width_s > 0.5 for peak in peaks)

    def _is_silent(self, role: str, silent: Collection[str]) -> bool:
        evidence, physiology = self._evidence, self._evidence.physiology
        if physiology.streams[role] in silent:
            return True
        if role == "co2" and physiology.is_per_breath:
            return False
        assert self._first_s is not None
        recent = evidence.waveform(role, evidence.now_s - _SILENT_S).values
        return evidence.now_s > self._first_s + _SILENT_S and bool(np.isnan(recent).all())

    def _check_belt(self, longest_hold_s: float) -> None:
        evidence = self._evidence
        recent = evidence.waveform("belt", evidence.now_s - _BELT_WINDOW_S - longest_hold_s).values
        recent = recent[np.isfinite(recent)]
        if len(recent) < 700:
            return
        if not looks_like_breathing(recent):
            self.belt_fault = "flat-belt"
            return
        self.belt_has_clipped |= _clips(recent == recent.max()) or _clips(recent == recent.min())
        self.belt_fault = None


def _jitter(values: np.ndarray) -> float:
    """The usual change in a tenth of a second."""
    changes = np.abs(np.diff(values[np.isfinite(values)][:: RATE_HZ // 10]))
    return float(np.median(changes)) if len(changes) else 0.0


def _clips(at_rail: np.ndarray) -> bool:
    """A rail is one exact value, met breath after breath. One long stay there is a hold on a quiet belt."""
    stays = np.diff(np.flatnonzero(np.diff(at_rail, prepend=False, append=False)))[::2]
    return bool(stays.sum() - stays.max() > _CLIPPED_SHARE * (len(at_rail) - stays.max()) and len(stays) > 2)

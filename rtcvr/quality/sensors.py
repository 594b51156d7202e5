"""Are the CO2 sensor and the belt working? A fault clears only once the sensor has proved itself."""

import math

import numpy as np

from rtcvr.physio.belt import looks_like_breathing
from rtcvr.physio.capnogram import PLAUSIBLE_MMHG
from rtcvr.physio.waveform import RATE_HZ
from rtcvr.quality.evidence import Evidence

NO_BREATH_S = 22.0
_FIRST_BREATH_S = 15.0
_SILENT_S = 5.0
_WEAK_BREATHS = 4  # in a row, to call CO2 weak before breaths are overdue
_WEAK_SWING_SHARE, _WEAK_WIDTH_S = 0.8, 0.5  # of its height: such a peak is a breath, and no ripple
_DIAGNOSIS_S, _DIAGNOSE_EVERY_S = 30.0, 15.0
_NOISE_TIMES = 6.0  # by which a breath, however weak, stands above the jitter
_LEAST_MMHG = 8.0  # breaths under this are in %, kPa or volts
_TROUGH_SHARE, _LEAST_TOP = 0.4, 0.25  # in any unit, a capnogram falls this far from a top this high
_BELT_WINDOW_S, _BELT_EVERY_S, _BELT_LEAST_S = 20.0, 5.0, 14.0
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

    def update(self, hold_until_s: float, longest_hold_s: float) -> None:
        """``hold_until_s``: until when a hold explains a lack of breaths since the last one."""
        evidence = self._evidence
        if self._first_s is None:
            self._first_s = evidence.now_s
        if evidence.has_co2:
            self._check_co2(hold_until_s)
        if evidence.has_belt and self._is_silent("belt"):
            self.belt_fault = "silent-source"
        elif evidence.has_belt and evidence.is_due(_BELT_EVERY_S):
            self._check_belt(longest_hold_s)

    def _check_co2(self, hold_until_s: float) -> None:
        evidence, peaks_s = self._evidence, self._evidence.full_peaks_s
        assert self._first_s is not None
        due_s = max(peaks_s[-1] + NO_BREATH_S if peaks_s else self._first_s + _FIRST_BREATH_S, hold_until_s)
        fault = None
        if self._is_silent("co2"):
            fault = "silent-source"
        elif evidence.now_s > due_s or self._weak_breaths(hold_until_s) >= _WEAK_BREATHS:
            is_settled = self.co2_fault not in (None, "silent-source") and not evidence.is_due(
                _DIAGNOSE_EVERY_S
            )
            fault = self.co2_fault if is_settled else self.diagnose_co2()
        if fault:
            self.co2_fault, self._co2_failed_s = fault, evidence.now_s
        elif self.co2_fault == "silent-source" or (
            len(peaks_s) == peaks_s.maxlen and peaks_s[0] > self._co2_failed_s
        ):
            self.co2_fault = None
        if not self.co2_fault:
            self.co2_good_until_s = peaks_s[-1] if peaks_s else self._first_s

    def diagnose_co2(self) -> str:
        """Why there are no breaths of full height."""
        evidence, since_s = self._evidence, self._evidence.now_s - _DIAGNOSIS_S
        recent = evidence.waveform("co2", since_s).values
        peaks = [peak.mmhg for peak in evidence.peaks_between(since_s, evidence.now_s)]
        if not evidence.breaths and (peaks or looks_like_breathing(recent)):
            top = max(peaks) if peaks else float(np.nanmax(recent))
            is_swinging = bool(peaks) or (np.nanmin(recent) < _TROUGH_SHARE * top and top > _LEAST_TOP)
            is_implausible = not _LEAST_MMHG < top <= PLAUSIBLE_MMHG[1]
            if is_swinging and (is_implausible or "co2" in evidence.physiology.refused):
                return "co2-units"
        if evidence.full_peaks_s:
            since_s = max(since_s, evidence.full_peaks_s[-1] + 1)
        least_mmhg = _NOISE_TIMES * _jitter(evidence.waveform("co2", since_s).values)
        weak = sum(peak.swing_mmhg > least_mmhg for peak in evidence.peaks_between(since_s, evidence.now_s))
        return "weak-co2" if weak >= 2 else "dead-co2"

    def _weak_breaths(self, hold_until_s: float) -> int:
        evidence = self._evidence
        if not evidence.full_peaks_s or evidence.now_s < hold_until_s:
            return 0
        peaks = evidence.peaks_between(evidence.full_peaks_s[-1] + 0.1, evidence.now_s)
        return sum(
            peak.swing_mmhg > _WEAK_SWING_SHARE * peak.mmhg and peak.width_s > _WEAK_WIDTH_S for peak in peaks
        )

    def _is_silent(self, role: str) -> bool:
        evidence, physiology = self._evidence, self._evidence.physiology
        if physiology.streams[role] in evidence.silent:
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
        if len(recent) < _BELT_LEAST_S * RATE_HZ:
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

"""The run's data as they stood at ``now_s``, however far the streams have got since."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from statistics import median

import numpy as np

from rtcvr.events import Series
from rtcvr.imaging.scan import Scan
from rtcvr.physio.capnogram import PLAUSIBLE_MMHG, Exhale
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.waveform import Waveform
from rtcvr.protocol import Protocol

_WEAK_SHARE = 0.62  # of the usual end-tidal value


class Evidence:
    def __init__(self, protocol: Protocol, physiology: Physiology, series: Series | None) -> None:
        self.physiology, self.settings = physiology, protocol.quality
        self.scan: Scan | None = None
        self.now_s = -math.inf
        self.peaks: list[Exhale] = []
        """Every swing of CO2."""
        self.breaths: list[Exhale] = []
        """The end-tidal ones of full height."""
        self.full_peaks_s: deque[float] = deque(maxlen=3)
        """The latest peaks of full height, end-tidal or not: proof that the sensor works."""
        self._tr_s = series.tr_s if series else None
        self.planned_s = (series.volumes - 1) * series.tr_s if series and series.volumes else None
        """The start of the last volume, where the scanner says how many there will be."""
        self._task = protocol.task
        self._floor_mmhg = (
            PLAUSIBLE_MMHG[0] if protocol.task.kind == "gas" else protocol.quality.min_petco2_mmhg
        )

    @property
    def has_co2(self) -> bool:
        return "co2" in self.physiology.streams

    @property
    def has_belt(self) -> bool:
        return "belt" in self.physiology.streams

    @property
    def has_bold(self) -> bool:
        return self._tr_s is not None

    @property
    def first_s(self) -> float:
        """Where the data begin."""
        starts_s = [wave.start_s for wave in self.physiology.waveforms().values() if len(wave.values)]
        starts_s += [exhale.time_s for exhale in self.physiology.exhales[:1]]
        return min([*starts_s, 0.0 if self.has_bold else math.inf])

    def advance(self, now_s: float, scan: Scan | None) -> None:
        self.now_s, self.scan = now_s, scan
        exhales = self.physiology.exhales
        while len(self.peaks) < len(exhales) and exhales[len(self.peaks)].known_s <= now_s + 1e-6:
            self.peaks.append(peak := exhales[len(self.peaks)])
            if max(self._floor_mmhg, _WEAK_SHARE * self._usual_mmhg()) <= peak.mmhg <= PLAUSIBLE_MMHG[1]:
                self.full_peaks_s.append(peak.time_s)
                if peak.is_end_tidal:
                    self.breaths.append(peak)

    def breaths_between(self, start_s: float, end_s: float) -> list[Exhale]:
        return _between(self.breaths, start_s, end_s)

    def peaks_between(self, start_s: float, end_s: float) -> list[Exhale]:
        return _between(self.peaks, start_s, end_s)

    def waveform(self, role: str, start_s: float, end_s: float = math.inf) -> Waveform:
        whole = self.physiology.waveforms().get(role, Waveform(start_s, np.empty(0)))
        return whole.between(max(start_s, whole.start_s), min(end_s, self.now_s))

    def grey_pct(self, start_s: float, end_s: float) -> np.ndarray:
        if self.scan is None:
            return np.empty(0)
        return 100 * (self.scan.grey_mean[self._volumes(start_s, end_s)] / self.scan.grey_mean[0] - 1)

    def fd_mm(self, start_s: float, end_s: float = math.inf) -> np.ndarray:
        if self.scan is None or self.scan.fd_mm is None:
            return np.empty(0)
        return self.scan.fd_mm[self._volumes(start_s, end_s)]

    def _usual_mmhg(self) -> float:
        """The level of recent breaths; with gas, the lowest level that the run may come back to."""
        if not self.breaths:
            return 0.0
        recent_mmhg = median(breath.mmhg for breath in self.breaths[-15:])
        if self._task.kind in ("breath-hold", "rest"):
            return recent_mmhg
        baseline_mmhg = median(breath.mmhg for breath in self.breaths[:15])
        return min(recent_mmhg, baseline_mmhg + min(self._task.step_mmhg or 0.0, 0.0))

    def _volumes(self, start_s: float, end_s: float) -> slice:
        assert self.scan is not None and self._tr_s is not None
        return slice(
            *np.searchsorted(self.scan.times_s, [start_s, min(end_s, self.now_s - self._tr_s + 1e-6)])
        )


def _between(exhales: list[Exhale], start_s: float, end_s: float) -> list[Exhale]:
    first = bisect_left(exhales, start_s, key=lambda exhale: exhale.time_s)
    return exhales[first : bisect_right(exhales, end_s, key=lambda exhale: exhale.time_s)]

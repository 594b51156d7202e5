"""End-tidal CO2 from a raw capnogram, one sample at a time.

Every swing of a few mmHg is a candidate. It counts as end-tidal if it is about as high as recent breaths, or
somewhat lower with an alveolar plateau. That drops partial breaths and the ripples of a hold, and keeps the
brief exhale after a hold and the shallow swings of a gas block.
"""

from collections import deque
from dataclasses import dataclass
from statistics import median

from rtcvr.physio.waveform import RATE_HZ, Waveform

PLAUSIBLE_MMHG = (15.0, 100.0)
_SWING_MMHG = 2.5
_FAINT_SWING_MMHG = 1.0
_FAINT_AFTER_S = 12.0
_NOISE_MEMORY_S = 4.0
_PLATEAU_MMHG = 0.3
_SMOOTHING = 5  # samples
_STALL_S = 3.0  # a plateau that gains nothing for this long has become a pause
_HEARTBEAT_WIDTH_S = 0.7  # cardiogenic ripples are narrower


@dataclass(frozen=True)
class Exhale:
    """One peak. ``onset_s`` is half-way up its rise; ``known_s`` is when it could first be told."""

    time_s: float
    mmhg: float
    known_s: float
    onset_s: float
    swing_mmhg: float
    width_s: float
    is_end_tidal: bool
    is_clipped: bool = False


def _trimmed_mean(window: deque[float]) -> float:
    """Without the highest and the lowest sample, so that an electrical spike adds nothing to a breath."""
    kept = sorted(window)[1:-1] or window
    return sum(kept) / len(kept)


class EndTidalDetector:
    def __init__(self, *, breathes_air: bool | None = None) -> None:
        """``breathes_air`` is None where it is not known whether CO2 is inspired.

        On air, a swing much shallower than usual is no breath. On gas, even a faint one may be.
        """
        self._breathes_air = breathes_air
        self._noise_mmhg = 0.0
        self._since_deep = 0  # samples since a swing that was well clear of the usual threshold
        self._window: deque[float] = deque(maxlen=_SMOOTHING)
        self._recent: deque[Exhale] = deque(maxlen=5)
        self._lower: list[Exhale] = []  # well-shaped breaths in a row that were too low
        self._since_trough: list[float] = []
        self._rising = False
        self._peak = self._gained = 0  # indices into _since_trough

    def update(self, waveform: Waveform) -> list[Exhale]:
        found = []
        for index, sample in enumerate(waveform.values.tolist()):
            if sample != sample:
                self._window.clear()
                self._since_trough, self._rising = [], False
                continue
            self._window.append(sample)
            self._since_deep += 1
            value = _trimmed_mean(self._window)
            self._noise_mmhg += (abs(sample - value) - self._noise_mmhg) / (_NOISE_MEMORY_S * RATE_HZ)
            if self._step(value):
                found.append(self._close(waveform.start_s + (index + 1) / RATE_HZ))
        return found

    def _step(self, value: float) -> bool:
        """Follow the zigzag; true when a peak is over."""
        cycle = self._since_trough
        if not self._rising and (not cycle or value <= cycle[0]):
            self._since_trough = [value]
            return False
        cycle.append(value)
        now, swing_mmhg = len(cycle) - 1, self._needed_swing_mmhg(cycle[0])
        if not self._rising:
            if value > cycle[0] + swing_mmhg:
                self._rising, self._peak, self._gained = True, now, now
            return False
        if value >= cycle[self._peak]:
            self._peak = now
        if value > cycle[self._gained] + 0.4:
            self._gained = now
        if now - self._gained > _STALL_S * RATE_HZ:
            self._peak = min(self._peak, self._gained + RATE_HZ)
            return True
        return value < cycle[self._peak] - swing_mmhg

    def _needed_swing_mmhg(self, trough_mmhg: float) -> float:
        """Less once inspired CO2 has come so close to expired that breaths would be lost."""
        is_on_gas = self._breathes_air is False and trough_mmhg > PLAUSIBLE_MMHG[0]
        if not is_on_gas or self._since_deep < _FAINT_AFTER_S * RATE_HZ:
            return _SWING_MMHG
        return min(max(_FAINT_SWING_MMHG, 8 * self._noise_mmhg), _SWING_MMHG)

    def _close(self, now_s: float) -> Exhale:
        cycle = self._since_trough
        top, swing = cycle[self._peak], cycle[self._peak] - cycle[0]
        start_s = now_s - (len(cycle) + _SMOOTHING // 2) / RATE_HZ
        half_up = next(i for i, value in enumerate(cycle) if value >= top - swing / 2)
        width_s = sum(value >= top - 0.3 * swing for value in cycle) / RATE_HZ
        # Noise can put the highest sample anywhere on a flat plateau; the breath ends where the plateau does.
        late = range(self._peak, min(self._peak + RATE_HZ, len(cycle)))
        end = max(i for i in late if cycle[i] >= top - _PLATEAU_MMHG)
        exhale = Exhale(
            time_s=start_s + end / RATE_HZ,
            mmhg=top,
            known_s=now_s,
            onset_s=start_s + half_up / RATE_HZ,
            swing_mmhg=swing,
            width_s=width_s,
            is_end_tidal=self._accepts(top, swing, width_s),
        )
        self._remember(exhale)
        if swing > 1.5 * _SWING_MMHG:
            self._since_deep = 0
        self._since_trough, self._rising = cycle[-1:], False
        return exhale

    def _accepts(self, top: float, swing: float, width_s: float) -> bool:
        if not PLAUSIBLE_MMHG[0] <= top <= PLAUSIBLE_MMHG[1]:
            return False
        if not self._recent:
            return width_s >= _HEARTBEAT_WIDTH_S
        level = median(breath.mmhg for breath in self._recent)
        is_shallow = swing < 0.5 * median(breath.swing_mmhg for breath in self._recent)
        if top >= level + 3 and swing >= 4:
            return True
        if is_shallow and self._breathes_air:
            return False
        if (is_shallow or swing < 0.4 * top) and width_s < _HEARTBEAT_WIDTH_S:
            return False
        if top >= 0.94 * level:
            return True
        has_plateau = width_s >= 0.55 * median(breath.width_s for breath in self._recent)
        return top >= 0.65 * level and has_plateau and not is_shallow

    def _remember(self, exhale: Exhale) -> None:
        if exhale.is_end_tidal:
            self._recent.append(exhale)
            self._lower.clear()
        elif exhale.swing_mmhg > 0.8 * exhale.mmhg and exhale.width_s >= 0.4:
            self._lower = [*self._lower[-2:], exhale]
            heights = [breath.mmhg for breath in self._lower]
            if len(heights) == 3 and min(heights) > max(0.85 * max(heights), PLAUSIBLE_MMHG[0]):
                self._recent = deque(self._lower, maxlen=5)  # breathing has really changed

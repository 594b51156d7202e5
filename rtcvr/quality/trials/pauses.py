"""Three ways to see a breath-hold: a still belt, a gap in CO2, a rise in grey-matter BOLD."""

from itertools import pairwise

from rtcvr.physio.stillness import Pause, longest_stillness
from rtcvr.quality.evidence import Evidence

_BEFORE_S, _OVERLAP_S = 39.0, 6.0  # the breathing that shows what a breath looks like
_LATE_SAMPLES_S = 1.0


def belt_pause(evidence: Evidence, start_s: float, end_s: float) -> Pause | None:
    """The longest stillness in this stretch, or None if the belt cannot tell."""
    during = evidence.waveform("belt", start_s, end_s)
    if during.end_s < min(end_s, evidence.now_s) - _LATE_SAMPLES_S:
        return None
    return longest_stillness(evidence.waveform("belt", start_s - _BEFORE_S, start_s + _OVERLAP_S), during)


def co2_pause(evidence: Evidence, earliest_s: float, latest_s: float) -> Pause | None:
    """The longest gap that begins in this stretch, up to the next breath's rise. At the sensor.

    A gap begins with a breath, or with the recording.
    """
    breaths = evidence.breaths_between(earliest_s, evidence.now_s)
    pauses = [Pause(a.time_s, b.onset_s, is_over=True) for a, b in pairwise(breaths)]
    if breaths:
        pauses.append(Pause(breaths[-1].time_s, evidence.now_s, is_over=False))
    if evidence.has_co2 and (first_s := evidence.co2_first_s) >= earliest_s:
        pauses.append(Pause(first_s, breaths[0].onset_s if breaths else evidence.now_s, bool(breaths)))
    return max(
        (pause for pause in pauses if pause.start_s <= latest_s), key=lambda p: p.length_s, default=None
    )


def grey_rise_pct(
    evidence: Evidence, before_s: tuple[float, float], after_s: tuple[float, float]
) -> float | None:
    before, after = evidence.grey_pct(*before_s), evidence.grey_pct(*after_s)
    return float(after.mean() - before.mean()) if len(before) and len(after) else None

"""What the gas analyser, the belt, the pulse sensor and the trigger line record, faults included."""

import numpy as np

from rtcvr.events import Channel, Samples, Series
from rtcvr.simulation.breathing import DEAD_SPACE_L, EXHALE, HOLD, Breathing
from rtcvr.simulation.lungs import Lungs
from rtcvr.simulation.noise import blur, wander
from rtcvr.simulation.person import Person
from rtcvr.simulation.scenarios import Script

RATE_HZ = 100.0
CHANNELS = (Channel("trigger"), Channel("co2", "mmHg"), Channel("respiratory"), Channel("cardiac"))
_TRIGGER_SAMPLES = 3


def record(script: Script, person: Person, breathing: Breathing, lungs: Lungs, series: Series) -> Samples:
    time_s = script.clock(RATE_HZ)
    volume_l = breathing.volume_l(time_s)
    beats = _heartbeats(script, person, np.interp(time_s, breathing.end_s, lungs.alveolar_mmhg), volume_l)
    at_nose_mmhg = _nose(script, person, breathing, lungs, beats)
    values = np.column_stack(
        [
            _trigger(time_s, series),
            _analyser(script, person, at_nose_mmhg),
            _belt(script, person, volume_l, beats),
            _pulse(script, beats),
        ]
    )
    is_silent = script.during("silent-source", time_s)
    values[is_silent] = np.nan
    if is_silent[-1]:
        values = values[~is_silent]
    return Samples(stream="physio", channels=CHANNELS, rate_hz=RATE_HZ, start_s=time_s[0], values=values)


def _trigger(time_s: np.ndarray, series: Series) -> np.ndarray:
    starts = np.rint((np.arange(series.volumes or 0) * series.tr_s - time_s[0]) * RATE_HZ).astype(int)
    volts = np.zeros_like(time_s)
    volts[starts[:, None] + np.arange(_TRIGGER_SAMPLES)] = 5.0
    return volts


def _heartbeats(script: Script, person: Person, co2_mmhg: np.ndarray, volume_l: np.ndarray) -> np.ndarray:
    """Beats so far, at each sample. The rate wanders, and rises with CO2 and with each inhale."""
    change = 0.04 * wander(script.random("heart"), script.clock(RATE_HZ), (10, 120))
    change += 0.06 * volume_l + 0.006 * (co2_mmhg - person.baseline_mmhg)
    return np.cumsum(person.heart_rate_bpm / 60 * (1 + change)) / RATE_HZ


def _nose(
    script: Script, person: Person, breathing: Breathing, lungs: Lungs, beats: np.ndarray
) -> np.ndarray:
    """CO2 at the cannula, one line delay before each sample."""
    time_s = script.clock(RATE_HZ) - person.line_delay_s
    phase, _ = breathing.locate(time_s)
    random = script.random("mouth")
    count = len(breathing.kind)
    through_nose = np.clip(random.uniform(0.33, 0.5) + 0.09 * random.normal(size=count), 0.08, 0.7)
    through_nose[~script.during("weak-co2", breathing.start_s)] = 1.0
    share = through_nose[phase] * _alveolar_share(script, breathing, time_s, beats)
    alveolar_mmhg = np.interp(time_s, breathing.end_s, lungs.alveolar_mmhg)
    mmhg = share * alveolar_mmhg + (1 - share) * lungs.inspired_mmhg[phase]
    return np.where(script.during("dead-co2", time_s), 0.0, mmhg)


def _alveolar_share(
    script: Script, breathing: Breathing, time_s: np.ndarray, beats: np.ndarray
) -> np.ndarray:
    """How much of the air in the nose comes from the alveoli."""
    phase, passed = breathing.locate(time_s)
    exhaled = np.maximum(breathing.from_l[phase] - breathing.volume_l(time_s), 0) / DEAD_SPACE_L
    # Dead-space air comes first; then a plateau climbs to the end-tidal value. After a hold the airways'
    # gas has mixed, and the exhale is near its top at once.
    is_mixed = breathing.kind[phase - 1] == HOLD
    cleared = -np.expm1(-((exhaled / np.where(is_mixed, 0.3, 0.6)) ** 2))
    plateau = 1 - np.where(is_mixed, 0.04, 0.12) * (1 - passed) ** 1.5
    share = cleared * plateau * (breathing.kind[phase] == EXHALE)
    for number, hold in enumerate(np.flatnonzero(breathing.kind == HOLD)):
        start, end, exhale_end = np.searchsorted(phase, [hold, hold + 1, hold + 2])
        since_s = time_s[start:end] - breathing.start_s[hold]
        after_exhale = breathing.kind[hold - 1] == EXHALE
        share[start:end] = _still_air(script.random("hold", number), since_s, beats[start:end], after_exhale)
        if breathing.kind[hold + 1] == EXHALE:
            share[end:exhale_end] = np.maximum(share[end:exhale_end], share[end - 1])
    return share


def _still_air(
    random: np.random.Generator, since_s: np.ndarray, beats: np.ndarray, after_exhale: bool
) -> np.ndarray:
    """In a hold the last exhale is drawn off or lingers, and each heartbeat pumps out a little more."""
    lingers = after_exhale and random.random() < 0.2
    floor = random.uniform(0.35, 0.7) if lingers else random.uniform(0.01, 0.12)
    share = floor + (0.95 * after_exhale - floor) * np.exp(-since_s / random.uniform(0.7, 4.0))
    ripple = np.minimum(share, random.uniform(0.01, 0.06)) * -np.expm1(-since_s)
    return share + ripple * (0.7 * np.sin(2 * np.pi * beats) + 0.4 * wander(random, since_s, (2, 8)))


def _analyser(script: Script, person: Person, mmhg: np.ndarray) -> np.ndarray:
    room_air_mmhg = 0.3
    noise = script.random("analyser").normal(0, person.co2_noise_mmhg, len(mmhg))
    return blur(np.maximum(mmhg, room_air_mmhg), person.smoothing_s * RATE_HZ) + noise


def _belt(script: Script, person: Person, volume_l: np.ndarray, beats: np.ndarray) -> np.ndarray:
    random, time_s = script.random("belt"), script.clock(RATE_HZ)
    heartbeat_l = random.uniform(0.003, 0.02) * np.exp(2 * (np.cos(2 * np.pi * beats) - 1))
    is_clipped = script.during("clipped-belt", time_s)
    # With its drift, a clipped belt could stay at one end for minutes, which is another scenario.
    drift_l = person.belt_drift_l * wander(random, time_s, (150, 1200)) * ~is_clipped
    stretch_l = volume_l + heartbeat_l + drift_l
    stretch_l[script.during("flat-belt", time_s)] = -0.3
    stretch_l += random.normal(0, person.belt_noise_l, len(time_s))
    if is_clipped.any():
        stretch_l[is_clipped] = np.clip(
            stretch_l[is_clipped], *np.quantile(stretch_l[is_clipped], [0.1, 0.7])
        )
    return person.belt_gain * (stretch_l + random.uniform(-5, 30))


def _pulse(script: Script, beats: np.ndarray) -> np.ndarray:
    """A finger pulse: the systolic wave, then the smaller reflected one."""
    cycle = beats % 1
    wave = np.exp(-(((cycle - 0.25) / 0.1) ** 2)) + 0.35 * np.exp(-(((cycle - 0.52) / 0.16) ** 2))
    return wave + script.random("pulse").normal(0, 0.01, len(beats))

"""What the gas analyser, the belt and the pulse sensor record, faults included."""

import numpy as np

from rtcvr.simulation.body import Body
from rtcvr.simulation.breathing import DEAD_SPACE_L, EXHALE, HOLD, Breathing
from rtcvr.simulation.lungs import Lungs
from rtcvr.simulation.noise import blur, wander
from rtcvr.simulation.person import Person
from rtcvr.simulation.script import Script

RATE_HZ = 100.0
_CREEP, _CREEP_S = 0.35, 12.0  # the share of a deep breath that the belt gives up in a hold, and how fast


def sense(script: Script, body: Body) -> np.ndarray:
    """Columns of CO2, belt and pulse, on the script's clock."""
    person, _, breathing, lungs = body
    time_s = script.clock(RATE_HZ)
    volume_l = breathing.volume_l(time_s)
    beats = _heartbeats(script, person, np.interp(time_s, breathing.end_s, lungs.alveolar_mmhg), volume_l)
    at_nose_mmhg = _nose(script, person, breathing, lungs, beats)
    co2_mmhg = _miscalibrated(script, person, _analyser(script, person, at_nose_mmhg))
    belt = _belt(script, person, volume_l - _creep_l(script, body), beats)
    return np.column_stack([co2_mmhg, belt, _pulse(script, beats)])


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
    usual = script.size("weak-co2", breathing.start_s, random.uniform(0.33, 0.5))
    through_nose = np.clip(usual + 0.09 * random.normal(size=count), 0.08, np.clip(usual + 0.2, 0.7, 1.0))
    through_nose[~script.during("weak-co2", breathing.start_s)] = 1.0
    share = through_nose[phase] * _alveolar_share(script, breathing, time_s, beats)
    alveolar_mmhg = np.interp(time_s, breathing.end_s, lungs.alveolar_mmhg)
    mmhg = share * alveolar_mmhg + (1 - share) * lungs.inspired_mmhg[phase]
    for fault in script.named("fading-co2"):
        span_s = max(fault.start_s, 0.0), min(fault.end_s, script.duration_s)
        mmhg *= np.where(fault.covers(time_s), np.interp(time_s, span_s, (1.0, fault.size or 0.0)), 1.0)
    return np.where(script.during("dead-co2", time_s) | script.gaps("co2-dropouts", time_s), 0.0, mmhg)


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


def _miscalibrated(script: Script, person: Person, mmhg: np.ndarray) -> np.ndarray:
    time_s = script.clock(RATE_HZ)
    ceiling_mmhg = person.baseline_mmhg + script.size("clipped-co2", time_s, np.inf)
    return np.minimum(mmhg, ceiling_mmhg) * script.size("co2-gain", time_s, 1.0)


def _creep_l(script: Script, body: Body) -> np.ndarray:
    """A stretched belt gives way during a deep hold, and recovers with the exhale."""
    time_s = script.clock(RATE_HZ)
    creep_l = np.zeros_like(time_s)
    for trial, block in zip(body.trials, script.blocks, strict=True):
        if trial.hold_s and script.during("deep-hold", block.onset_s):
            since_s = np.maximum(time_s - trial.onset_s, 0)
            left = np.clip(1 - (since_s - trial.hold_s) / body.person.exhale_s, 0, 1)
            held_l = body.breathing.volume_l(np.array([trial.onset_s]))
            creep_l -= _CREEP * held_l * np.expm1(-since_s / _CREEP_S) * left
    return creep_l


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
        share = script.size("clipped-belt", time_s, 0.0).max()
        limits_l = np.quantile(stretch_l[is_clipped], [share / 4, 1 - 3 * share / 4])
        stretch_l[is_clipped] = np.clip(stretch_l[is_clipped], *limits_l)
    return person.belt_gain * (stretch_l + random.uniform(-5, 30))


def _pulse(script: Script, beats: np.ndarray) -> np.ndarray:
    """A finger pulse: the systolic wave, then the smaller reflected one."""
    cycle = beats % 1
    wave = np.exp(-(((cycle - 0.25) / 0.1) ** 2)) + 0.35 * np.exp(-(((cycle - 0.52) / 0.16) ** 2))
    return wave + script.random("pulse").normal(0, 0.01, len(beats))

"""How the head moves: rows of three translations in mm, then three rotations in radians.

A point p of the head, in RAS+ mm from the middle of the grid, goes to Rz Ry Rx p + t.
"""

import numpy as np

from rtcvr.simulation.breathing import Breathing
from rtcvr.simulation.noise import wander
from rtcvr.simulation.script import Script

_PER_MM = np.array([1, 1, 1, 1 / 80, 1 / 80, 1 / 80])  # a turn that moves the brain's surface by about 1 mm


def sway(script: Script, breathing: Breathing, time_s: np.ndarray) -> np.ndarray:
    """Everyone's small motion: drift, tremor, and a nod with each breath, which ties it to the task."""
    random = script.random("sway")
    drift = np.column_stack([wander(random, time_s, (60, 1500)) for _ in range(6)])
    body_s = np.clip(
        time_s - script.size("out-of-step", time_s, 0.0), breathing.start_s[0], breathing.end_s[-1]
    )
    nod = np.outer(breathing.volume_l(body_s), [0, 0.5, 1, 0.6, 0, 0])
    mm = random.uniform(0.04, 0.12) * drift + random.uniform(0.03, 0.12) * nod
    mm += 0.01 * random.normal(size=mm.shape)
    return (mm - mm[0]) * _PER_MM


def jerks(script: Script, time_s: np.ndarray) -> np.ndarray:
    """In the motion scenario, a new position every few seconds."""
    random = script.random("jerks")
    offsets = np.zeros((len(time_s), 6))
    sizes_mm = script.size("motion", time_s, 0.0)
    position, next_s = np.zeros(6), 0.0
    for index in np.flatnonzero(script.during("motion", time_s) & (time_s > 0)):
        if time_s[index] >= next_s:
            direction = random.normal(size=6) - position  # the padding pushes the head back
            jerk_mm = random.uniform(2, 4) * (sizes_mm[index] / 3)
            position = position + jerk_mm * direction / np.linalg.norm(direction)
            next_s = time_s[index] + random.uniform(1, 5)
        offsets[index] = position * _PER_MM
    return offsets

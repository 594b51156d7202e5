"""Faults of every kind, size and starting time; and which of them can leave no trace."""

import math

from rtcvr.simulation import Condition
from rtcvr.simulation.scenarios import FAULTS, VARIANTS

TIMING = ("out-of-step", "wrong-clock")
NO_RESPONSE = ("no-response", "other-physio")
PLAUSIBLE_GAIN = (28 / 45, 45 / 28)
"""Within these, one normal resting CO2 (28-45 mmHg) reads as another."""
PLAUSIBLE_RESPONSE = 1 / 3
"""From this share on, a reduced response is that of another healthy person."""

_SIZES = {
    "short-hold": (0.15, 0.9),
    "gas-too-high": (1.2, 3.5),
    "gas-cuts-out": (0.15, 0.9),
    "weak-co2": (0.2, 0.8),
    "co2-dropouts": (0.03, 0.6),
    "fading-co2": (0.0, 0.8),
    "clipped-co2": (-5, 8),
    "clipped-belt": (0.1, 0.7),
    "erratic-bold": (0.4, 2.5),
    "motion": (0.5, 5),
    "lost-volumes": (0.03, 0.7),
    "deep-hold": (1.2, 3.0),
    "panting": (30, 75),
    "late-territory": (8, 20),
    "late-peak": (15, 30),
}
_GAINS, _SLIPS_S = (0.3, 3.0), (2.0, 120.0)  # both even in their logarithm
_WHOLE_RUN_SHARE, _TO_THE_END_SHARE = 0.5, 0.6


def can_leave_no_trace(fault):
    """From the fault alone: there from before the recording to its end, it gives another normal run."""
    if fault.start_s > -math.inf:
        return False
    if fault.name == "co2-gain":
        return PLAUSIBLE_GAIN[0] < fault.size < PLAUSIBLE_GAIN[1]
    if fault.name == "no-response":
        return fault.size >= PLAUSIBLE_RESPONSE
    return fault.name == "swapped-physio"


def possible(catalogue, kind, has_belt):
    """The names that mean something in such a run."""
    names = [name for name, entry in catalogue.items() if entry.kind in (None, kind)]
    # At rest there is no task to share, and swapped physio is `other-physio`.
    pointless = ("swapped-physio", "hold-at-zero") if kind == "rest" else ()
    return [name for name in names if name not in pointless and (has_belt or not name.endswith("-belt"))]


def draw_faults(random, count, kind, has_belt, duration_s):
    names = random.choice(possible(FAULTS, kind, has_belt), count, replace=False).tolist()
    return tuple(Condition(name, draw_size(random, name), *_span(random, name, duration_s)) for name in names)


def draw_variants(random, count, kind):
    names = random.choice(possible(VARIANTS, kind, True), count, replace=False).tolist()
    return tuple(Condition(name, draw_size(random, name)) for name in names)


def draw_size(random, name):
    if name in TIMING:
        return round(_log_uniform(random, _SLIPS_S) * int(random.choice([-1, 1])), 1)
    if name == "co2-gain":
        return round(_log_uniform(random, _GAINS), 2)
    if name == "no-response":
        return round(max(0.0, random.uniform(-0.6, 0.6)), 2)  # none at all in half
    return round(random.uniform(*_SIZES[name]), 2) if name in _SIZES else None


def _log_uniform(random, limits):
    return math.exp(random.uniform(*map(math.log, limits)))


def _span(random, name, duration_s):
    if name == "mean-removed" or random.random() < _WHOLE_RUN_SHARE:  # a mean is removed from a whole file
        return -math.inf, math.inf
    start_s = round(random.uniform(0, 0.85) * duration_s)
    is_lasting = random.random() < _TO_THE_END_SHARE
    return start_s, math.inf if is_lasting else round(random.uniform(0.1, 0.6) * duration_s)

"""The whole-brain response to gas of real and of simulated people, measured in the same way."""

from itertools import product

import numpy as np

from benchmarks.trust.noise import COHORT_TR_S, cohort_pct
from rtcvr.protocol import Task
from rtcvr.simulation import simulate

TASK = Task(kind="gas", first_hold_s=0, hold_s=60, period_s=120, trials=3, step_mmhg=10)
_ONSETS_S = np.array([[0.0], [120.0], [240.0]])


def step_response(time_s, percent):
    """The lag from block onset, time constant and final size in % that fit best, beside a quadratic drift."""
    drift = np.linalg.qr(np.vander(time_s - time_s.mean(), 3))[0]
    lags_s, taus_s = np.array(list(product(np.arange(36.0), np.geomspace(2, 80, 25)))).T[..., None, None]
    on, off = (
        np.exp(-np.maximum(time_s - _ONSETS_S - late_s - lags_s, 0) / taus_s) for late_s in (0, TASK.hold_s)
    )
    models = (off - on).sum(axis=1)
    models -= models @ drift @ drift.T
    sizes = models @ percent / (models**2).sum(axis=1)
    best = np.argmax(sizes * (models @ percent))
    return lags_s[best].item(), taus_s[best].item(), sizes[best]


def real():
    """A volume counts at its middle."""
    return [
        step_response((np.arange(len(run)) + 0.5) * COHORT_TR_S, run) for run in cohort_pct("gas").values()
    ]


def simulated(seeds, **options):
    found = []
    for seed in seeds:
        truth = simulate(seed=seed, task=TASK, tr_s=COHORT_TR_S, **options).truth
        brain = np.flatnonzero(truth.mask)
        percent = np.array([truth.change_pct(k, brain).mean() for k in range(len(truth.motion))])
        found.append(step_response(truth.volume_times_s, percent))
    return found


if __name__ == "__main__":
    for name, found in (("real", real()), ("simulated", simulated(range(100)))):
        for measure, values in zip(
            ("lag, s", "time constant, s", "size, %"), np.transpose(found), strict=True
        ):
            print(f"{name} {measure}: quartiles", np.percentile(values, [25, 50, 75]).round(1))

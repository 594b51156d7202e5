"""Simulated voxels with known response curves, and the engine run on them."""

from contextlib import nullcontext

import numpy as np
from scipy.special import expit
from scipy.stats import gamma

from rtcvr.engine import Engine
from rtcvr.events import Breaths, Series, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.protocol import Protocol

STEP_S = 0.1
TIMES_S = np.arange(0, 120, STEP_S)
SHAMS_FAMILIES = ("gamma", "double gamma", "logistic", "Gaussian")


def canonical(onset_s=0.0):
    return gamma.pdf(TIMES_S - onset_s, 6) - gamma.pdf(TIMES_S - onset_s, 16) / 6


def unit_area(curves):
    return curves / np.trapezoid(curves, dx=STEP_S)[..., None]


def random_curves(family, count, random):
    """Curves of unit area. The first four families have the ranges of Shams et al."""
    draw, t, curves = random.uniform, TIMES_S, []
    while len(curves) < count:
        if family == "gamma":
            peak_s = draw(3, 9)
            power = np.sqrt(peak_s / draw(0.05, 0.5))
            curve = gamma.pdf(t, power + 1, scale=peak_s / power)
        elif family == "double gamma":
            curve = gamma.pdf(t, draw(3, 9), scale=1 / draw(0.5, 2))
            curve -= gamma.pdf(t, draw(6, 25), scale=1 / draw(0.5, 1.5)) / 6
        elif family == "logistic":
            centres_s = np.sort(draw([1, 2.5, 3.25], [7, 17.5, 22.75]))
            steps = expit((t - centres_s[:, None]) / draw(1, 5, (3, 1)))
            heights = np.cross(steps[:, 0], np.ones(3))  # zero at the start and at the end
            curve = heights / heights[0] @ steps
        elif family == "Gaussian":
            curve = np.exp(-0.5 * ((t - draw(5, 12)) / draw(1, 6)) ** 2)
        elif family == "canonical":
            curve = canonical(draw(0, 4))
        else:  # "slow": an exponential approach, as seen with gas blocks
            onset_s = draw(1, 4)
            curve = np.exp(-np.maximum(t - onset_s, 0) / draw(4, 25)) * expit(2 * (t - onset_s))
        if curve.sum() > 0.5 * np.abs(curve).sum():  # one main lobe, and a smaller undershoot
            curves.append(curve)
    return unit_area(np.array(curves))


def true_features(curves):
    top = curves.argmax(axis=1)
    is_low, index = curves <= curves.max(axis=1, keepdims=True) / 2, np.arange(len(TIMES_S))
    fall_s = (np.argmax(is_low & (index > top[:, None]), axis=1) - 0.5) * STEP_S
    rise_s = (np.where(is_low & (index < top[:, None]), index, -0.5).max(axis=1) + 0.5) * STEP_S
    area = np.trapezoid(curves, dx=STEP_S)
    return {"ttp": TIMES_S[top], "tth": fall_s, "fwhm": fall_s - rise_s, "cvr": area}


def respond(trace, curves, times_s):
    """(volumes, curves): percent change for a trace of (times, mmHg), whose mean gives no change."""
    history = np.interp(times_s[:, None] - TIMES_S, *trace)
    history -= history.mean()
    history[:, 0] /= 2  # the trapezoid rule
    return history @ curves.T * STEP_S


def start(trace, change_pct, *, tr_s=2.0, slice_times_s=None, labels=None, stopwatch=nullcontext, **settings):
    """An engine that has seen voxels with these changes, (volumes, voxels), slice after slice."""
    slices = len(slice_times_s or [0])
    shape = (change_pct.shape[1] // slices, 1, slices)

    def image(voxels):
        return np.reshape(voxels, shape, order="F")

    series = Series(
        id="1", name="phantom", shape=shape, affine=np.eye(4), tr_s=tr_s, slice_times_s=slice_times_s
    )
    everything = Image("mask", np.ones(shape), np.eye(4))
    regions = None if labels is None else Image("labels", image(labels), np.eye(4))
    protocol = Protocol().changed(
        task={"kind": "rest"},  # no trials to judge, so every volume counts
        imaging={"motion_correction": False},
        physio={"line_delay_s": 0.0},
        fit={"drift_order": 4},
    )
    engine = Engine(
        protocol.changed(**settings),
        series,
        masks=Masks(everything, everything, regions),
        stopwatch=stopwatch,
    )
    engine.update(Breaths(stream="co2", times_s=trace[0], petco2_mmhg=trace[1]))
    for index, change in enumerate(change_pct):
        engine.update(Volume(series=series, index=index, data=image(1000 + 10 * change)))
    engine.finish()
    return engine


def curve_results(engine):
    """For each method and memory, its maps against CO2, or why there are none."""
    jobs = {key: job if isinstance(job, str) else job() for key, job in engine.deferred().items()}
    snapshot = engine.read().including(jobs)
    found = {**snapshot.withheld, **snapshot.maps}
    return {(key.method, key.memory): maps for key, maps in found.items() if key.reference == "petco2"}

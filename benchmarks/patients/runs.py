"""The hybrid run's real images, with their own response divided out and another multiplied in."""

from dataclasses import dataclass, replace
from functools import cache

import nibabel as nib
import numpy as np
from scipy.signal import lfilter
from scipy.stats import gamma

from benchmarks.patients.truths import Truth, brain
from benchmarks.recordings import DATA, HYBRID_BOLD, HYBRID_PHYSIO, HYBRID_PROTOCOL, hybrid_truth
from rtcvr.events import Breaths, Series, Volume
from rtcvr.protocol import Protocol, Task, load_protocol
from tests.driving import finished, real_physio

TR_S, STEP_S = 2.0, 0.1
GRID_S = np.arange(-40, 360, STEP_S)


@dataclass(frozen=True)
class Design:
    """``regressor_mmhg``, on ``GRID_S``, is what the brain follows; ``physio`` is what rtcvr is given."""

    protocol: Protocol
    physio: object
    regressor_mmhg: np.ndarray


def recorded_holds():
    """The hybrid run's own: a real capnogram, and a regressor whose breaths were picked by other means."""
    regressor = np.interp(GRID_S, *np.loadtxt(DATA / "hybrid/truth/regressor.tsv", skiprows=1).T)
    return Design(load_protocol(HYBRID_PROTOCOL), real_physio(HYBRID_PHYSIO), regressor)


def holds(skipped=0):
    """Six real breath-holds, after ``skipped`` others: so they meet other noise."""
    protocol = load_protocol(HYBRID_PROTOCOL)
    times_s, mmhg = _real_breaths()
    shift_s = skipped * protocol.task.period_s + 7.0 * (skipped % 3)
    task = {"first_hold_s": protocol.task.first_hold_s - 7.0 * (skipped % 3)}
    return _from_breaths(protocol.changed(task=task), times_s - shift_s, mmhg)


def gas_blocks(skipped=0):
    """Real 1 min blocks."""
    minutes, mmhg = np.loadtxt(DATA / "physio/gas_blocks_per_breath.txt")[:, :2].T
    protocol = load_protocol("gas-blocks")
    return _from_breaths(
        replace(protocol, task=Task(kind="gas")), 60 * (minutes - 76.877) - 37 * skipped, mmhg
    )


@cache
def _real_breaths():
    physio = real_physio(DATA / "physio/breathhold_physio.tsv.gz")
    trace = finished(load_protocol(DATA / "physio/breathhold_protocol.toml"), None, [physio]).traces["petco2"]
    return trace.times_s, trace.values


def _from_breaths(protocol, times_s, mmhg):
    time_s = np.arange(0, 32, STEP_S)
    hrf = gamma.pdf(time_s, 6) - gamma.pdf(time_s, 16) / 6
    keep = (times_s > GRID_S[0]) & (times_s < GRID_S[-1])
    raw = np.interp(GRID_S, times_s[keep], mmhg[keep])
    physio = Breaths(stream="gas", times_s=times_s[keep], petco2_mmhg=mmhg[keep])
    return Design(protocol.changed(fit={"salvage": False}), physio, lfilter(hrf / hrf.sum(), 1, raw - raw[0]))


def response_mmhg(design, truth, count):
    """(voxels of the brain, volumes), less its mean."""
    at_s = np.arange(count) * TR_S - truth.delay[brain()][:, None]
    slow_s = np.zeros(len(at_s)) if truth.slow_s is None else truth.slow_s[brain()]
    response = np.empty(at_s.shape, np.float32)
    for tau_s in np.unique(slow_s):
        kept = np.exp(-STEP_S / tau_s) if tau_s else 0.0
        curve = lfilter([1 - kept], [1, -kept], design.regressor_mmhg - design.regressor_mmhg[0])
        response[slow_s == tau_s] = np.interp(at_s[slow_s == tau_s], GRID_S, curve)
    return response - response.mean(axis=1, keepdims=True)


@cache
def _noise():
    image = nib.load(HYBRID_BOLD)
    data, own = image.get_fdata(dtype=np.float32), Truth(hybrid_truth("cvr"), hybrid_truth("delay"), None)
    data[brain()] /= 1 + own.cvr[brain()][:, None] / 100 * response_mmhg(recorded_holds(), own, data.shape[3])
    return data, image.affine


def images(design, truth):
    """The 4D run, and its affine."""
    data, affine = _noise()
    data = data.copy()
    data[brain()] *= 1 + truth.cvr[brain()][:, None] / 100 * response_mmhg(design, truth, data.shape[3])
    return data, affine


def volumes(design, truth, count=None):
    data, affine = images(design, truth)
    series = Series(id="patient", name="patient", shape=data.shape[:3], affine=affine, tr_s=TR_S)
    return [Volume(series=series, index=i, data=data[..., i]) for i in range(count or data.shape[3])]


def analysed(design, truth, *, count=None, **fit):
    """With default settings, but for ``fit``."""
    run = volumes(design, truth, count)
    protocol = design.protocol.changed(fit={"methods": ["lagged", "pooled"], **fit})
    return finished(protocol, run[0].series, [design.physio], run)


def as_lag_and_amplitude(design, truth, drift_order):
    """What a fit of one lag and amplitude finds in a slow response with no noise."""
    if truth.slow_s is None:
        return truth
    count, lags_s = _noise()[0].shape[3], np.arange(-10, 45, STEP_S)
    drift = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), drift_order))[0]
    columns = np.interp(np.arange(count)[:, None] * TR_S - lags_s, GRID_S, design.regressor_mmhg)
    columns -= drift @ (drift.T @ columns)
    norms = np.linalg.norm(columns, axis=0)
    scores = response_mmhg(design, truth, count) @ (columns / norms).astype(np.float32)
    cvr, delay = truth.cvr.copy(), truth.delay.copy()
    cvr[brain()] *= scores.max(axis=1) / norms[scores.argmax(axis=1)]
    delay[brain()] = lags_s[scores.argmax(axis=1)]
    return replace(truth, cvr=cvr, delay=delay)

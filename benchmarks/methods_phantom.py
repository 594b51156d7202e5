"""Phantoms for the method benchmarks: any series in percent through the engine, and real noise."""

from functools import cache

import nibabel as nib
import numpy as np
from scipy.signal import fftconvolve, lfilter
from scipy.stats import gamma

from benchmarks.recordings import HYBRID_BOLD, HYBRID_PHYSIO, HYBRID_PROTOCOL, hybrid_truth
from rtcvr.driver.sources import open_source
from rtcvr.engine import Engine
from rtcvr.events import Breaths, Series, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.protocol import load_protocol

HYBRID_TR_S = 2.0


def analyse(events, protocol, series, masks=None):
    """The finished snapshot of a run, jobs included."""
    engine = Engine(protocol, series, masks=masks)
    for event in events:
        engine.update(event)
    engine.finish()
    jobs = engine.deferred()
    return engine.read().including({key: job if isinstance(job, str) else job() for key, job in jobs.items()})


def analyse_series(
    percent, tr_s, protocol, physio=(), *, grey=None, labels=None, motion=None, slice_times_s=None, lost=()
):
    """``percent`` is (volumes, voxels). The voxels lie in a row, so a map is ``snapshot.image(...).ravel()``.

    With ``slice_times_s``, voxel v is in slice v % len(slice_times_s).
    """
    slices = len(slice_times_s or [0])
    shape = (1, percent.shape[1] // slices, slices)
    series = Series(
        id="p",
        name="p",
        shape=shape,
        affine=np.eye(4),
        tr_s=tr_s,
        slice_times_s=slice_times_s,
        volumes=len(percent),
    )
    volumes = [
        Volume(
            series=series,
            index=k,
            data=(1000 + 10 * row).reshape(shape),
            motion=None if motion is None else motion[k],
        )
        for k, row in enumerate(percent)
        if k not in lost
    ]
    everywhere = np.ones(shape)
    images = (everywhere, everywhere if grey is None else grey, labels)
    masks = Masks(
        *(None if each is None else Image("mask", np.reshape(each, shape), np.eye(4)) for each in images)
    )
    protocol = protocol.changed(imaging={"motion_correction": False})
    return analyse([*physio, *volumes], protocol, series, masks)


def breaths(times_s, mmhg):
    return Breaths(stream="co2", times_s=np.asarray(times_s, float), petco2_mmhg=np.asarray(mmhg, float))


def respond(times_s, values, response, at_s, step_s=0.05):
    """A trace's departure from its median, through ``response(t)`` scaled to unit area."""
    taps = response((np.arange(200 / step_s) + 0.5) * step_s)
    grid_s = np.arange(np.min(at_s) - 201, np.max(at_s) + 1, step_s)

    found = fftconvolve(np.interp(grid_s, times_s, values - np.median(values)), taps / taps.sum())
    return np.interp(at_s, grid_s + step_s / 2, found[: len(grid_s)])


def double_gamma(peak=6, undershoot=16, ratio=6, stretch=1.0):

    return lambda t: gamma.pdf(t / stretch, peak) - gamma.pdf(t / stretch, undershoot) / ratio


def oscillation(random, band_hz):
    """A random signal of unit variance in a band, as a function of time."""
    times_s = np.arange(-300, 1500, 0.1)
    hz = np.fft.rfftfreq(len(times_s), 0.1)
    weights = (hz >= band_hz[0]) * (hz <= band_hz[1]) / np.sqrt(np.maximum(hz, 1e-9))
    values = np.fft.irfft(weights * np.exp(2j * np.pi * random.random(len(hz))))
    return lambda at_s: np.interp(at_s, times_s, values / values.std())


def coloured_noise(random, shape, *, white, slow, kept=0.7):
    """White noise plus a first-order autoregression, each with the given SD."""

    fresh = random.normal(size=(shape[0] + 50, shape[1])) * np.sqrt(1 - kept**2)
    return white * random.normal(size=shape) + slow * lfilter([1], [1, -kept], fresh, axis=0)[50:]


@cache
def physio_run(path, protocol):
    """The snapshot of a physio recording alone."""
    engine = Engine(protocol)
    for event in open_source(str(path)):
        engine.update(event)
    engine.finish()
    return engine.read()


@cache
def real_noise():
    """The hybrid run in percent, with its known response divided out; its motion; its grey matter."""
    protocol = load_protocol(HYBRID_PROTOCOL).changed(fit={"methods": ["lagged"]})
    co2 = physio_run(HYBRID_PHYSIO, protocol).traces["petco2"]
    image = nib.load(HYBRID_BOLD)
    data, mask = image.get_fdata(dtype=np.float32), hybrid_truth("mask") > 0
    at_s = np.arange(data.shape[3]) * HYBRID_TR_S - hybrid_truth("delay")[mask][:, None]
    response = respond(co2.times_s, co2.values, double_gamma(), at_s)
    data[mask] /= (
        1 + hybrid_truth("cvr")[mask][:, None] * (response - response.mean(axis=1, keepdims=True)) / 100
    )
    series = Series(id="h", name="h", shape=data.shape[:3], affine=image.affine, tr_s=HYBRID_TR_S)
    volumes = [Volume(series=series, index=k, data=data[..., k]) for k in range(data.shape[3])]
    scan = analyse(volumes, protocol, series, Masks(brain=Image("mask", mask, image.affine))).scan
    scored = scan.grid.to_vector(hybrid_truth("scored") > 0) & (scan.flags == 0)
    voxels = scan.store.block(len(volumes), slice(None))[:, scored]
    return 100 * (voxels / voxels.mean(axis=0) - 1), scan.motion, scan.grid.is_grey[scored]


def long_real_noise(random, volumes, voxels):
    """Real grey-matter noise at a TR of 2 s, made longer by joining the series of different voxels.

    Drift and what follows the grey-matter mean are taken out: a phantom brings its own shared signal.
    """
    noise, _, is_grey = real_noise()
    noise, mean = noise[:, is_grey], noise[:, is_grey].mean(axis=1)
    shared = np.column_stack([np.vander(np.linspace(-1, 1, len(noise)), 3), mean, np.gradient(mean)])
    noise = noise - shared @ np.linalg.lstsq(shared, noise)[0]
    pieces = [noise[:, random.choice(noise.shape[1], voxels)] for _ in range(-(-volumes // len(noise)))]
    return np.vstack(pieces)[:volumes]


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print(
            "| "
            + " | ".join(
                f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row
            )
            + " |"
        )
    print()

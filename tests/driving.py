"""Small helpers that feed an engine."""

from dataclasses import replace

import nibabel as nib
import numpy as np

from benchmarks.recordings import HYBRID_BOLD
from rtcvr.engine import Engine
from rtcvr.events import Channel, Samples, Series, Volume

SMALL = (14, 16, 10)


def pieces(samples, size):
    for first in range(0, len(samples.values), size):
        start_s = samples.start_s + first / samples.rate_hz
        yield replace(samples, start_s=start_s, values=samples.values[first : first + size])


def only(samples, *names):
    columns = [i for i, channel in enumerate(samples.channels) if channel.name in names]
    return replace(
        samples, channels=tuple(samples.channels[i] for i in columns), values=samples.values[:, columns]
    )


def until(samples, end_s):
    return replace(samples, values=samples.values[: round((end_s - samples.start_s) * samples.rate_hz)])


def finished(protocol, series, *streams, end_s=None, **options):
    """The last snapshot, with deferred methods, after each stream of events in turn."""
    engine = Engine(protocol, series, **options)
    for stream in streams:
        for event in stream:
            engine.update(event)
    engine.finish(end_s)
    return engine.read().including(
        {k: job if isinstance(job, str) else job() for k, job in engine.deferred().items()}
    )


def real_physio(path):
    """One of the 100 Hz recordings that start 40 s before their scan."""
    values = np.loadtxt(path, usecols=(1, 3))
    channels = (Channel("co2", "mmHg"), Channel("belt"))
    return Samples(stream="physio", channels=channels, rate_hz=100, start_s=-40, values=values)


def hybrid_volumes():
    image = nib.load(HYBRID_BOLD)
    data = np.asarray(image.dataobj)
    series = Series(id="hybrid", name="hybrid", shape=data.shape[:3], affine=image.affine, tr_s=2.0)
    return [Volume(series=series, index=i, data=data[..., i]) for i in range(data.shape[3])]

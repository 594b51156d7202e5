"""Makes and takes apart the events of scanner sources."""

import numpy as np

from rtcvr.events import Fault, Note, Series, Volume

AFFINE = np.array([[-3, 0, 0, 30], [0, 2.4, -2.4, -20], [0, 1.8, 3.2, -10], [0, 0, 0, 1]])


def simulated(count, *, name="bold", shape=(12, 10, 5), affine=AFFINE, planned=None):
    times_s = tuple(np.arange(shape[2])[::-1] / 10)
    series = Series(
        id=name, name=name, shape=shape, affine=affine, tr_s=1.0, slice_times_s=times_s, volumes=planned
    )
    random = np.random.default_rng(list(name.encode()))
    return [Volume(series=series, index=i, data=random.integers(500, 1000, shape)) for i in range(count)]


def runs_of(events):
    runs = {}
    for event in events:
        if isinstance(event, Volume):
            runs.setdefault(event.series, []).append(event)
    return runs


def indices_of(events):
    return [event.index for event in events if isinstance(event, Volume)]


def data_of(events):
    return np.stack([event.data for event in events if isinstance(event, Volume)], axis=-1)


def texts_of(events, kind=Note | Fault):
    return [
        event.text if isinstance(event, Note) else event.message
        for event in events
        if isinstance(event, kind)
    ]

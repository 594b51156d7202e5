"""Trigger channels as rigs record them, and the three ways in which a run meets its physio."""

from dataclasses import replace

import numpy as np

from rtcvr.events import Channel, Samples, Series, Volume
from rtcvr.playback.check import check
from rtcvr.playback.from_files import replay
from tests.session import scenes


def pulse_line(onsets_s, width_s, rate_hz, end_s, start_s=0.0):
    """1 during each pulse, else 0."""
    times_s = start_s + np.arange(round((end_s - start_s) * rate_hz)) / rate_hz + 1e-9
    onsets_s = np.sort(onsets_s)
    return 1.0 * (np.searchsorted(onsets_s, times_s) > np.searchsorted(onsets_s + width_s, times_s))


def trigger_samples(values, rate_hz, start_s=0.0):
    channels, values = (Channel("trigger"),), np.asarray(values)[:, None]
    return Samples(
        stream="rig", channels=channels, rate_hz=rate_hz, start_s=start_s, values=values, clock="device"
    )


def plain_volumes(count, tr_s, *, planned=True):
    """A small head that does nothing."""
    series = Series(
        id="1", name="run", shape=(8, 8, 6), affine=np.eye(4), tr_s=tr_s, volumes=count * planned or None
    )
    noise = np.random.default_rng(0).normal(1000, 1, (count, *series.shape))
    return [Volume(series=series, index=index, data=data) for index, data in enumerate(noise)]


def live_arrivals(physio, volumes, start_s, *, late_s=0.5, as_backlog=False):
    """The scan begins at ``start_s`` on the physio's clock. A backlog is all there before it does."""
    tr_s = volumes[0].series.tr_s
    pieces = [piece for event in physio for piece in scenes.pieces(event, round(event.rate_hz / 2))]
    return scenes.watched(
        (scenes.Arrival(scenes.NOON + (-1 if as_backlog else p.end_s - start_s), p) for p in pieces),
        (scenes.Arrival(scenes.NOON + (v.index + 1) * tr_s + late_s, v) for v in volumes),
        after_s=60,
    )


def judged(way, physio, volumes, start_s, protocol):
    protocol = protocol.changed(imaging={"motion_correction": False}, fit={"methods": ["lagged"]})
    if way == "check":
        (run,) = check(physio, protocol)[1]
    elif way == "replay":
        (run,) = replay(volumes, [physio], protocol)
    else:
        if way == "live-unplanned":
            volumes = [replace(v, series=replace(v.series, volumes=None)) for v in volumes]
        arrivals = live_arrivals(physio, volumes, start_s, as_backlog=way == "live-backlog")
        (run,), _ = scenes.play(arrivals, protocol)
    return run


WAYS = ("check", "replay", "live", "live-unplanned", "live-backlog")

"""Simulated runs as they would reach a live session, on clocks of the test's choosing."""

from dataclasses import replace
from functools import cache

import numpy as np

from rtcvr.driver.runner import Audience, Runner
from rtcvr.events import Silence
from rtcvr.live.watchdog import Watchdog
from rtcvr.protocol import Task
from rtcvr.session.session import Arrival, Session
from rtcvr.simulation import simulate

TR_S, COUNT = 2.0, 70
TASK = Task(kind="breath-hold", first_hold_s=15.0, hold_s=15.0, period_s=42.0, trials=3)
NOON = 1_800_000_000.0


@cache
def made(seed=0):
    run = simulate(
        "good",
        seed=seed,
        task=TASK,
        shape=(14, 16, 10),
        tr_s=TR_S,
        volumes=COUNT,
        sways=False,
        response="canonical",
    )
    protocol = run.protocol.changed(imaging={"motion_correction": False}, fit={"methods": ["lagged"]})
    volumes = tuple(run.volumes())
    return replace(run, protocol=protocol, volumes=lambda: iter(volumes))


def with_triggers(samples, times_s):
    """With pulses at these times only; with None, without the channel."""
    column = next(i for i, channel in enumerate(samples.channels) if "trig" in channel.name.lower())
    if times_s is None:
        channels = samples.channels[:column] + samples.channels[column + 1 :]
        return replace(samples, channels=channels, values=np.delete(samples.values, column, axis=1))
    values = samples.values.copy()
    values[:, column] = 0
    values[np.rint((np.asarray(times_s) - samples.start_s) * samples.rate_hz).astype(int), column] = 5
    return replace(samples, values=values)


def on_clock(samples, start_s, clock="device", scale=1.0):
    """Run time zero is ``start_s`` on the new clock, where a second lasts ``scale``."""
    return replace(
        samples, start_s=start_s + samples.start_s * scale, rate_hz=samples.rate_hz / scale, clock=clock
    )


def pieces(samples, rows):
    for first in range(0, len(samples.values), rows):
        start_s = samples.start_s + first / samples.rate_hz
        yield replace(samples, start_s=start_s, values=samples.values[first : first + rows])


def physio_arrivals(samples, start_s, *, clock="device", scale=1.0, at_s=NOON):
    """``samples`` are in run time, and the run begins at ``at_s``."""
    for piece in pieces(samples, round(samples.rate_hz)):
        yield Arrival(at_s + piece.end_s + 0.01, on_clock(piece, start_s, clock, scale))


def volume_arrivals(run, *, count=COUNT, late_s=0.5, stamp_error_s=None, at_s=NOON, **changes):
    series = replace(run.series, **changes)
    for volume in list(run.volumes())[:count]:
        began_s = at_s + volume.index * TR_S
        stamp_s = None if stamp_error_s is None else began_s + stamp_error_s
        yield Arrival(began_s + TR_S + late_s, replace(volume, series=series, stamp_s=stamp_s))


def watched(*sources, after_s=0.0):
    """In order of arrival, with the silences that a monitor would add."""
    arrivals = sorted((arrival for source in sources for arrival in source), key=lambda a: a.time_s)
    watchdog, now_s = Watchdog(), arrivals[0].time_s
    for arrival in [*arrivals, Arrival(arrivals[-1].time_s + after_s, None)]:
        while now_s + 0.1 < arrival.time_s:
            now_s += 0.1
            yield from (Arrival(now_s, silence) for silence in watchdog.overdue(now_s))
        if arrival.item is not None:
            watchdog.hear(arrival.item, arrival.time_s)
            yield arrival


def play(arrivals, protocol=None, *, finish=True):
    """The finished runs, and the runner."""
    runs = []
    runner = Runner(Session(protocol or made().protocol), Audience(on_run=runs.append))
    for arrival in arrivals:
        runner.update(arrival)
    if finish:
        runner.finish()
    runner.close()
    return runs, runner


def faults(run):
    return " ".join(notice.text for notice in run.snapshot.notices if notice.kind == "fault")


def silences(arrivals, stream):
    return [a for a in arrivals if isinstance(a.item, Silence) and a.item.stream == stream]

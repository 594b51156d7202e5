"""One simulated run, put together."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import numpy as np

from rtcvr.errors import ProtocolError
from rtcvr.events import Samples, Series, Volume
from rtcvr.protocol import Protocol, Task
from rtcvr.simulation.body import live
from rtcvr.simulation.lungs import end_tidal
from rtcvr.simulation.movement import jerks, sway
from rtcvr.simulation.person import ResponseName, draw_person
from rtcvr.simulation.phantom import grid_affine
from rtcvr.simulation.recording import record
from rtcvr.simulation.scanner import scan
from rtcvr.simulation.scenarios import Condition
from rtcvr.simulation.script import complete_task, write_script
from rtcvr.simulation.truth import Truth


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedRun:
    """``physio`` is in run time. ``volumes()`` makes the images one by one, the same on every call."""

    protocol: Protocol
    series: Series
    physio: Samples
    truth: Truth
    volumes: Callable[[], Iterator[Volume]]


def simulate(
    scenario: str = "good",
    *,
    seed: int = 0,
    from_trial: int = 1,
    failing_trials: int | None = None,
    faults: Sequence[Condition | str] = (),
    variants: Sequence[Condition | str] = (),
    response: ResponseName = "cohort",
    task: Task | None = None,
    shape: tuple[int, int, int] = (40, 48, 28),
    tr_s: float = 1.5,
    volumes: int | None = None,
    noise: float = 1.0,
    sways: bool = True,
    vary_speed: bool = False,
    slice_timing: bool = False,
) -> SimulatedRun:
    """A run of one of ``SCENARIOS``; ``seed`` picks the person.

    The fault starts at ``from_trial`` (from 1; 0 is before the scan) and lasts for ``failing_trials``, or
    to the end. ``volumes`` defaults to the task's length. ``noise`` scales the images' noise and drift.
    Without ``sways`` the head has no small motion. ``vary_speed`` stretches the response from place to
    place, independently of its arrival. ``slice_timing`` acquires slices interleaved, not all at once.

    ``faults`` and ``variants`` are added to the scenario; a bare name has its usual size, for the whole run.
    With the ``canonical`` response, gas arrives at once and the brain responds just as ``lagged`` assumes.
    """
    if response not in get_args(ResponseName):
        raise ProtocolError(f"There is no response {response!r}; choose cohort or canonical.")
    conditions = [Condition(each) if isinstance(each, str) else each for each in (*faults, *variants)]
    task = complete_task([scenario, *(each.name for each in conditions)], task)
    series = _series(scenario, seed, shape, tr_s, slice_timing)
    duration_s = None if volumes is None else volumes * tr_s
    script = write_script(
        scenario,
        task,
        conditions,
        seed=seed,
        duration_s=duration_s,
        from_trial=from_trial,
        failing=failing_trials,
    )
    count = math.ceil(script.duration_s / tr_s - 1e-9) if volumes is None else volumes
    series, time_s = replace(series, volumes=count), np.arange(count) * tr_s
    person, trials, breathing, lungs = body = live(script, draw_person(script, response))
    breath_times_s, petco2_mmhg = end_tidal(breathing, lungs)
    large_motion = jerks(script, time_s)
    truth = Truth(
        script=script,
        series=series,
        person=person,
        trials=trials,
        breath_times_s=breath_times_s,
        petco2_mmhg=petco2_mmhg,
        motion=large_motion + sways * sway(script, breathing, time_s),
        vary_speed=vary_speed,
    )
    return SimulatedRun(
        protocol=Protocol(task=task),
        series=series,
        physio=record(script, body, series, response),
        truth=truth,
        volumes=partial(scan, truth, large_motion, noise),
    )


def _series(scenario: str, seed: int, shape: tuple[int, int, int], tr_s: float, slice_timing: bool) -> Series:
    name = f"sub-simulated{seed:02d}_task-{scenario.replace('-', '')}"
    turns = np.argsort(np.r_[0 : shape[2] : 2, 1 : shape[2] : 2])
    return Series(
        id=name,
        name=name,
        shape=shape,
        affine=grid_affine(shape),
        tr_s=tr_s,
        slice_times_s=tuple((turns * tr_s / shape[2]).tolist()) if slice_timing else None,
    )

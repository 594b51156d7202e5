"""Small simulated runs, judged to their end."""

from dataclasses import replace

from rtcvr.engine import Engine
from rtcvr.imaging.grid import Image, Masks
from rtcvr.protocol import Task
from rtcvr.quality.evidence import Circumstances
from rtcvr.simulation import simulate
from tests.driving import only

HOLDS = Task(kind="breath-hold", first_hold_s=24, hold_s=18, period_s=52, trials=4)
GAS = Task(kind="gas", first_hold_s=40, hold_s=60, period_s=120, trials=2, step_mmhg=10)
REST = Task(kind="rest")
CO2, BELT = "co2", "respiratory"


def made(*faults, task=HOLDS, seed=1, **options):
    run = simulate(seed=seed, task=task, faults=faults, shape=(12, 14, 8), tr_s=2.0, sways=False, **options)
    protocol = run.protocol.changed(imaging={"motion_correction": False}, fit={"methods": ["lagged"]})
    return replace(run, protocol=protocol)


def judged(run, *, channels=(CO2, BELT), has_images=True, is_masked=False, timing_doubt=""):
    """The last snapshot."""
    masks = Masks(brain=Image("true", run.truth.mask, run.series.affine)) if is_masked else Masks()
    engine = Engine(run.protocol, run.series if has_images else None, masks=masks)
    engine.consider(Circumstances(timing_doubt=timing_doubt))
    if channels:
        engine.update(only(run.physio, *channels))
    for volume in run.volumes() if has_images else ():
        engine.update(volume)
    engine.finish(None if has_images else run.truth.script.duration_s)
    return engine.read(maps=False)


def ending(quality):
    return quality.current.state, quality.current.cause


def results(quality):
    return {check.name: check.result for check in quality.checks}


def text_of(quality, name):
    return next(check.text for check in quality.checks if check.name == name)

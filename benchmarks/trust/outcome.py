"""What rtcvr makes of one case."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.trust.cases import Case, build_case
from benchmarks.trust.faults import TIMING
from rtcvr.engine import Engine
from rtcvr.quality.report import Call

_BLOCKS_TO_WARN = {"breath-hold": 3, "gas": 2}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """``error`` is grey-matter CVR over that with no fault, less 1: infinite with no map, NaN if not needed.

    ``due_s`` is the planned end of the third hold or second gas block, and ``recovered_s`` of its recovery.
    """

    case: Case
    final: Call
    calls: tuple[Call, ...]
    error: float
    due_s: float
    recovered_s: float

    def first(self, *states):
        return next((call for call in self.calls if call.state in states), None)


def analyse(case, run=None):
    """The last snapshot."""
    run = run or case.run()
    engine = Engine(run.protocol, run.series, masks=case.masks(run))
    engine.update(run.physio)
    for volume in run.volumes():
        engine.update(volume)
    engine.finish()
    return engine.read()


def grey_cvr(run, snapshot):
    """The median over healthy grey matter, where a voxel with no value counts as 0; None with no map."""
    if ("petco2", "lagged", "whole") not in snapshot.maps:
        return None
    return float(np.median(np.nan_to_num(snapshot.image("cvr")[run.truth.grey])))


def judge(seed, part="faults"):
    case = build_case(seed, part)
    run = case.run()
    snapshot = analyse(case, run)
    quality, error = snapshot.quality, math.nan
    is_mistimed = part == "response" and case.faults[0].name in TIMING
    if is_mistimed or (part == "faults" and quality.current.state == "good"):
        faultless = case.without_faults()
        sound_run = faultless.run()
        found, sound = grey_cvr(run, snapshot), grey_cvr(sound_run, analyse(faultless, sound_run))
        error = found / sound - 1 if found is not None and sound else math.inf
    last = run.truth.script.blocks[_BLOCKS_TO_WARN[case.kind] - 1] if case.kind != "rest" else None
    return Outcome(
        case=case,
        final=quality.current,
        calls=(*quality.events, quality.current),
        error=error,
        due_s=last.onset_s + last.length_s if last else math.inf,
        recovered_s=last.until_s if last else math.inf,
    )

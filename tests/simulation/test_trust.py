"""The benchmark of trust counts what it says it does."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trust import build_case, figures, judge
from benchmarks.trust.faults import can_leave_no_trace
from benchmarks.trust.outcome import Outcome, analyse, grey_cvr
from rtcvr.quality.report import Call
from rtcvr.simulation import Condition
from rtcvr.simulation.scenarios import FAULTS, VARIANTS

pytestmark = pytest.mark.usefixtures("real_data")


def test_cases_cover_every_fault_and_variant_and_can_be_simulated():
    cases = [build_case(seed) for seed in range(400)]
    assert {each.name for case in cases for each in (*case.faults, *case.variants)} == {*FAULTS, *VARIANTS}
    assert {len(case.faults) for case in cases} == {1, 2} and cases[7] == build_case(7)
    assert all(case.run().truth.fault_start_s is not None for case in cases[:15])


def test_the_error_is_that_of_the_fault_alone():
    case = replace(
        build_case(0, "good"), design="gas-60s", variants=(), faults=(Condition("co2-gain", 1.25),)
    )
    faulty, sound = (grey_cvr(each.run(), analyse(each)) for each in (case, case.without_faults()))
    assert faulty / sound == pytest.approx(0.8, abs=0.03)
    assert math.isnan(judge(0, "good").error)


def test_only_a_modest_lasting_fault_is_counted_apart():
    gains = [Condition("co2-gain", 1.2), Condition("co2-gain", 2), Condition("co2-gain", 1.2, 100)]
    assert [can_leave_no_trace(fault) for fault in gains] == [True, False, False]


def test_misses_are_green_with_a_wrong_map_or_warned_late():
    def outcome(seed, state, time_s, error):
        call = Call(time_s, state, "", "")
        case = replace(build_case(seed), faults=(Condition("out-of-step", 20),))
        return Outcome(case=case, final=call, calls=(call,), error=error, due_s=100, recovered_s=130)

    rows = [("good", 0, 0.1), ("good", 0, -0.2), ("good", 0, np.inf), ("warn", 90, 0.5), ("stop", 110, 0.5)]
    outcomes = [outcome(seed, *row) for seed, row in enumerate(rows)]
    assert [o.case.seed for o, _ in figures.faults(outcomes)] == [1, 2]
    assert [o.case.seed for o, _ in figures.response(outcomes)] == [1, 2, 4]

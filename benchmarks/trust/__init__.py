"""Whether a run that ends `good` has a map that can be used: simulated people and faults, on real noise.

To look into one run::

    case = build_case(1234, "faults")
    snapshot = analyse(case)  # and analyse(case.without_faults())
"""

from benchmarks.trust.cases import Case, build_case
from benchmarks.trust.outcome import analyse, judge

__all__ = ["Case", "analyse", "build_case", "judge"]

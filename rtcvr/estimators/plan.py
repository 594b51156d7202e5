"""The fit settings of one run, with everything that the protocol left open worked out."""

import math
from dataclasses import dataclass

from rtcvr.events import Series
from rtcvr.protocol import Protocol

RECENT_DRIFT_ORDER = 1
"""For the short memories, where a higher order would absorb the task."""


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    drift_order: int
    bulk_range_s: float
    window_s: float
    forgetting_s: float
    curve_length_s: float
    min_span_s: float
    """Of data before a map is shown during the run."""


def make_plan(protocol: Protocol, series: Series) -> Plan:
    fit, task = protocol.fit, protocol.task
    period_s = task.period_s or 58.0
    duration_s = task.duration_s or (series.volumes or 0) * series.tr_s
    # One order for every 150 s, but fewer bends than the task has, or drift would absorb it.
    drift_order = min(max(4, math.ceil(duration_s / 150)), 10)
    if task.trials:
        drift_order = min(drift_order, max(task.trials, 1) if task.kind == "gas" else max(task.trials, 4))
    return Plan(
        protocol=protocol,
        drift_order=drift_order if fit.drift_order is None else fit.drift_order,
        bulk_range_s=min(0.45 * period_s, 30.0) if fit.bulk_range_s is None else fit.bulk_range_s,
        window_s=fit.window_s or 3 * period_s,
        forgetting_s=fit.forgetting_s or 2 * period_s,
        curve_length_s=protocol.curves.length_s or (80.0 if task.kind == "gas" else 40.0),
        min_span_s=min(1.5 * period_s, 150.0),
    )

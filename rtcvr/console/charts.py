"""The numbers behind the page's traces, power bars and spectrum."""

import math
from dataclasses import asdict
from typing import Any

from rtcvr.outputs.display.lanes import lanes
from rtcvr.outputs.display.schedule import Span, elapsed_s, holds, planned_s
from rtcvr.outputs.display.words import REFERENCE_NAMES, block_word, power_result
from rtcvr.quality.report import Report
from rtcvr.snapshot import Snapshot

_STANDBY_S = 60.0
_AXIS_STEP_S = 60.0  # the axis grows in steps, so that traces stand still in between


def traces(snapshot: Snapshot, last_s: float | None, *, is_standby: bool) -> dict[str, Any]:
    now_s = elapsed_s(snapshot)
    if is_standby:
        span = Span(now_s - _STANDBY_S, now_s)
    elif last_s:
        span = Span(max(0.0, now_s - last_s), max(last_s, now_s))
    elif snapshot.is_finished:
        span = Span(0.0, max(now_s, 1.0))
    else:
        end_s = _AXIS_STEP_S * max(2, math.ceil(now_s / _AXIS_STEP_S + 0.2))
        span = Span(0.0, max(now_s, min(end_s, planned_s(snapshot) or end_s)))
    origin_s = now_s if is_standby else 0.0
    shown = lanes(snapshot, span)[: 2 if is_standby else None]
    return {
        "span": [edge_s - origin_s for edge_s in span],
        "holds": [] if is_standby else holds(snapshot),
        "hold_word": block_word(snapshot.quality.task),
        "lanes": [
            vars(lane)
            | {
                "line": [lane.line.x - origin_s, lane.line.y],
                "picks": [lane.picks.x - origin_s, lane.picks.y],
            }
            for lane in shown
        ],
    }


def power(quality: Report) -> dict[str, Any]:
    forecast = quality.forecast
    references = []
    for name, power_pct in quality.relative_power.items():
        spectrum = quality.spectra.get(name)
        has_forecast = forecast and forecast.reference == name and not quality.is_final
        references.append(
            {
                "name": name,
                "label": REFERENCE_NAMES[name],
                "power_pct": power_pct,
                "result": power_result(quality, name),
                "forecast": asdict(forecast) if forecast and has_forecast else None,
                "spectrum": spectrum and [spectrum.frequencies_hz, spectrum.power_pct],
            }
        )
    return {
        "references": references,
        "sufficient_pct": quality.sufficient_power_pct,
        "band_hz": quality.band_hz,
        "is_final": quality.is_final,
    }

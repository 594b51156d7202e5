"""Which runs may be summed up together, and which of them lie far from the rest."""

from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

from rtcvr.study.table import Row

MIN_RUNS_FOR_OUTLIERS = 5
OUTLIER_SDS = 3.5
MIN_SD_SHARE = 0.1  # of the median: a few runs can agree by chance more closely than CVR repeats
_SD_PER_MAD = 1.4826


class Measure(NamedTuple):
    """Values can be compared only if all of these agree."""

    task: str
    reference: str
    method: str
    unit: str


def measure_of(row: Row) -> Measure:
    return Measure(row["task"], row["main_reference"], row["main_method"], row["main_unit"])


def is_summed(row: Row) -> bool:
    return row["verdict"] == "good" and row["main_gm_cvr"] is not None


def cohorts(rows: Iterable[Row]) -> dict[Measure, list[Row]]:
    found: dict[Measure, list[Row]] = {}
    for row in filter(is_summed, rows):
        found.setdefault(measure_of(row), []).append(row)
    return found


def with_outliers(rows: Sequence[Row]) -> list[Row]:
    usual = {
        measure: _usual_range([row["main_gm_cvr"] for row in cohort])
        for measure, cohort in cohorts(rows).items()
        if len(cohort) >= MIN_RUNS_FOR_OUTLIERS
    }
    return [
        row | {"outlier": _side(row["main_gm_cvr"], *usual[measure_of(row)])}
        if is_summed(row) and measure_of(row) in usual
        else row
        for row in rows
    ]


def is_outlier(row: Row) -> bool:
    return row["outlier"] in ("low", "high")


def _usual_range(values: Sequence[float]) -> tuple[float, float]:
    centre = median(values)
    sd = max(_SD_PER_MAD * median(abs(value - centre) for value in values), MIN_SD_SHARE * abs(centre))
    return centre - OUTLIER_SDS * sd, centre + OUTLIER_SDS * sd


def _side(value: float, low: float, high: float) -> str:
    return "low" if value < low else "high" if value > high else "no"

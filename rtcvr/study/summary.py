"""A study's counts and medians in words, for its page and the terminal."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from rtcvr.outputs.display import words
from rtcvr.outputs.report.markup import number
from rtcvr.study.cohorts import cohorts, is_outlier, is_summed
from rtcvr.study.table import Row

STATE_WORDS = words.STATE_WORDS | {"waiting": words.NO_VERDICT, "failed": "Error", "pending": "Pending"}
_ORDER = ("good", "warn", "fallback", "stop", "waiting", "failed", "pending")


def state_of(row: Row) -> str:
    """Its verdict, or its status short of one."""
    return row["verdict"] or row["status"]


def cause_of(row: Row) -> str:
    """In words; empty if nothing is wrong."""
    return words.cause_words(row["cause"] or "") if row["verdict"] in ("warn", "fallback", "stop") else ""


def tally(rows: list[Row]) -> dict[str, int]:
    counts = Counter(map(state_of, rows))
    return {state: counts[state] for state in _ORDER if counts[state]}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def by_task(rows: list[Row]) -> dict[str, list[Row]]:
    return {task: [row for row in rows if row["task"] == task] for task in sorted({r["task"] for r in rows})}


def medians(rows: list[Row]) -> Iterator[tuple[str, str, str]]:
    """For each measure, a sentence in three parts, of which the second is the median."""
    for measure, cohort in cohorts(rows).items():
        values = [row["main_gm_cvr"] for row in cohort]
        low, middle, high = (number(pick(values), ".3f") for pick in (min, median, max))
        spread = f", from {low} to {high}" if len(values) > 1 else ""
        outliers = sum(map(is_outlier, cohort))
        among = f", with {counted(outliers, 'outlier')}" if outliers else ""
        reference = words.REFERENCE_NAMES.get(measure.reference, measure.reference)
        yield (
            f"Grey-matter CVR ({reference}, {measure.method}): median ",
            f"{middle} {measure.unit}",
            f" over {counted(len(values), 'good run')}{spread}{among}.",
        )


def left_out(rows: list[Row]) -> str:
    """How many runs are in no median, and why; empty if all are in one."""
    reasons = Counter(_reason(row) for row in rows if not is_summed(row))
    listed = "; ".join(f"{reason}: {count}" for reason, count in reasons.most_common())
    return listed and f"Left out of the summary: {reasons.total()} of {counted(len(rows), 'run')}. {listed}."


def _reason(row: Row) -> str:
    cause = "No CVR map" if row["verdict"] == "good" else cause_of(row)
    return STATE_WORDS[state_of(row)] + (f" ({cause})" if cause else "")

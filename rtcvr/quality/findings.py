"""What a check finds, and which of several findings decides the state."""

from collections.abc import Iterable
from typing import NamedTuple

from rtcvr.quality.report import Result, State

RESULTS: dict[State, Result] = {
    "waiting": "unchecked",
    "good": "ok",
    "warn": "doubt",
    "fallback": "failed",
    "stop": "failed",
}
"""From the mildest state to the worst."""
GIVEN_UP = ("fallback", "stop")
_SEVERITY = {state: rank for rank, state in enumerate(RESULTS)}


class Finding(NamedTuple):
    """``cause`` is a key of ``advice.CAUSES``, and ``facts`` fills the gap in its words."""

    state: State
    cause: str
    facts: str = ""


TOO_EARLY = Finding("waiting", "too-early")
OK = Finding("good", "ok")


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """One for each cause. Equals keep their order."""
    by_cause: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda finding: -_SEVERITY[finding.state]):
        by_cause.setdefault(finding.cause, finding)
    return list(by_cause.values())

"""Whether a run has enough trials for the precision that its protocol asks for."""

from typing import NamedTuple

from rtcvr.outputs.display.schedule import planned_s, shown_blocks
from rtcvr.quality.report import Precision
from rtcvr.quality.trials.standing import fewest_trials
from rtcvr.snapshot import Snapshot


class Enough(NamedTuple):
    """``cvr`` is in %/mmHg, with its standard error; ``error`` sets that against the target."""

    cvr: str
    error: str
    answer: str
    is_enough: bool
    can_go_on: bool
    """It is short of the target, and the participant's page, which is cueing it, could add a trial."""


def enough(snapshot: Snapshot) -> Enough | None:
    """None until it is known, and once the verdict has given up on %/mmHg."""
    precision, state = snapshot.quality.precision, snapshot.quality.current.state
    if precision is None or state in ("fallback", "stop"):
        return None
    error_pct_per_mmhg = abs(precision.cvr_pct_per_mmhg) * precision.error_pct / 100
    return Enough(
        f"{precision.cvr_pct_per_mmhg:.3f} ± {error_pct_per_mmhg:.3f}".replace("-", "−"),
        f"error {precision.error_pct:.1f} %, target {precision.target_pct:g} %",
        _answer(precision, snapshot),
        precision.more_trials == 0 and state == "good",
        precision.more_trials != 0
        and snapshot.quality.schedule_source == "markers"
        and not snapshot.is_finished,
    )


def _answer(precision: Precision, snapshot: Snapshot) -> str:
    more, is_over = precision.more_trials, snapshot.is_finished or snapshot.was_stopped
    if more is None:
        return "Short of the target" if is_over else "More trials are unlikely to reach the target"
    if more == 0 and snapshot.quality.current.state != "good":
        return "Precise, but the verdict is not good" + ("" if is_over else " yet")
    if more == 0:
        return "Enough: the target was reached" if is_over else "Enough: the run can end"
    if precision.error_pct <= precision.target_pct:
        fewest = fewest_trials(snapshot.quality.schedule.kind)
        return f"Precise, but it takes {fewest} good trials and their recovery"
    trials = f"{more} more trial{'s' * (more > 1)}"
    if is_over:
        return f"Short of the target by about {trials.replace('more ', '')}"
    left = _trials_left(snapshot)
    if left is None:
        return f"About {trials}"
    return f"About {trials}; the plan has {left if left >= more else f'only {left}' if left else 'none'} left"


def _trials_left(snapshot: Snapshot) -> int | None:
    """Those still to be judged that fit in the scan; None if nothing says what is to come."""
    length_s = planned_s(snapshot)
    if snapshot.quality.schedule_source != "protocol" or length_s is None:
        return None
    blocks = shown_blocks(snapshot)
    return sum(not block.trial and block.style != "o2" and block.end_s <= length_s for block in blocks)

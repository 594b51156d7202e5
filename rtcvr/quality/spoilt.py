"""Words for the volumes that were left out."""

from collections.abc import Iterable

import numpy as np

from rtcvr.imaging.scan import SPOILT_MEANINGS, Spoilt
from rtcvr.quality.evidence import Evidence

_MOST_LISTED = 6  # runs of volumes, for each reason


def left_out_words(evidence: Evidence, reasons: Iterable[Spoilt]) -> str:
    """A sentence, or nothing if no volume was left out for these reasons."""
    spoilt, scan = evidence.spoilt(), evidence.scan
    parts = [
        f"{_listed(scan.indices[np.flatnonzero(spoilt == reason)])} ({SPOILT_MEANINGS[reason]})"
        for reason in reasons
        if scan and reason in spoilt
    ]
    return f"Volumes left out, counting from 0: {'; '.join(parts)}." if parts else ""


def _listed(indices: np.ndarray) -> str:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    named = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_LISTED]]
    more = sum(map(len, runs[_MOST_LISTED:]))
    return ", ".join(named) + (f" and {more} more" if more else "")

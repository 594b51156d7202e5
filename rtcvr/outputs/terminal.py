"""The verdict, the trials and progress in a terminal."""

from types import TracebackType
from typing import Self

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from rtcvr.session.view import View
from rtcvr.snapshot import Snapshot


class TerminalDisplay:
    """An observer that draws on standard error."""

    def __init__(self) -> None:
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
        self._progress = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._progress.add_task("starting", total=None)

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._progress.stop()

    def __call__(self, view: View) -> None:
        if view.run and (scan := view.run.snapshot.scan):
            self._progress.update(
                self._task,
                description=f"{view.run.name}: {view.run.snapshot.quality.current.state}",
                completed=len(scan.times_s),
                total=scan.grid.series.volumes,
            )


def summary(name: str, snapshot: Snapshot) -> str:
    quality = snapshot.quality
    lines = [f"{name}: {quality.current.state.upper()}. {quality.current.advice}"]
    for number, trial in enumerate(quality.trials, start=1):
        hold = "" if trial.hold_s is None else f", held {trial.hold_s:.0f} s"
        rise = "" if trial.rise_mmhg is None else f", CO2 {trial.rise_mmhg:+.1f} mmHg"
        lines.append(f"  trial {number} at {trial.onset_s:.0f} s: {trial.status}{hold}{rise}")
    for reference, power in quality.relative_power.items():
        if power is not None:
            result = {True: "sufficient", False: "insufficient", None: "provisional"}[
                quality.sufficient[reference]
            ]
            lines.append(f"  relative power of {reference}: {power:.0f} % ({result})")
    if scan := snapshot.scan:
        for key, found in snapshot.maps.items():
            if key.memory == "whole" and "cvr" in found.maps:
                cvr = found.maps["cvr"]
                grey = cvr.values[scan.grid.is_grey & np.isfinite(cvr.values)]
                median = f"{np.median(grey):.3f} {cvr.unit}" if len(grey) else "unknown"
                used = f"{found.volumes} of {len(scan.times_s)} volumes"
                lines.append(f"  grey-matter CVR, {key.reference} {key.method}: {median} ({used})")
    lines += dict.fromkeys(f"  no {key.reference} maps: {why}" for key, why in snapshot.withheld.items())
    lines += [f"  note: {note}" for note in quality.notes]
    lines += [f"  {notice.kind} at {notice.time_s:.0f} s: {notice.text}" for notice in snapshot.notices]
    return "\n".join(lines)

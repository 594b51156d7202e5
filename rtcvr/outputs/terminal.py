"""The verdict, the trials and progress in a terminal."""

import contextlib
import queue
import sys
import threading
from collections.abc import Hashable, Iterator
from types import TracebackType
from typing import Self

from rtcvr.outputs.display.figures import cvr_words
from rtcvr.outputs.display.schedule import judged_blocks, phase, planned_s, volumes_so_far
from rtcvr.outputs.display.task_words import is_listed, run_task_words
from rtcvr.outputs.display.words import RESULT_WORDS, clock, power_result, problem, withheld_words
from rtcvr.quality.report import Call, Trial
from rtcvr.session.view import Run, SourceHealth, View
from rtcvr.snapshot import Notice, Snapshot

Line = tuple[str, str]
"""Text, and a state that gives it its colour."""

_STYLES = {"good": "green", "warn": "yellow", "fallback": "bold dark_orange", "stop": "bold white on red"}
_PROGRESS_EVERY_S = 60.0  # of the run, in a log
_UNPRINTABLE = dict.fromkeys([*range(32), *range(127, 160)], " ")  # names and notes must not steer a terminal


class TerminalDisplay:
    """An observer that writes to standard error, from its own thread: a blocked terminal holds nothing up.

    Each call, trial and fault is a line. Progress is a live line on a terminal, and a line a minute in a log.
    """

    def __init__(self) -> None:
        self._is_live = sys.stderr.isatty()
        self._told: set[Hashable] = set()
        self._sources: dict[str, SourceHealth] = {}
        self._sensor_cause = self._participant = ""
        self._view: View | None = None
        self._lines: queue.SimpleQueue[Line | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._lines.put(None)
        self._writer.join(timeout=5)

    def __call__(self, view: View) -> None:
        self._view = view
        for text, state in self._news(view):
            self._lines.put((text.translate(_UNPRINTABLE), state))

    def _news(self, view: View) -> Iterator[Line]:
        for source in view.sources:
            last = self._sources.get(source.name)
            is_news = (
                last is None or last.state != source.state or (source.state == "waiting" and last != source)
            )
            if is_news and source.state != "ended":
                tone = "warn" if source.state in ("silent", "failed") else ""
                yield f"{source.name}: {source.state}. {source.detail}".strip(), tone
            self._sources[source.name] = source
        yield from ((f"fault: {fault.text}", "warn") for fault in view.faults if self._is_new(fault.text))
        if (who := _who(view, view.participant)) != self._participant:
            self._participant = who
            if who:
                yield f"Now scanning {who}.", ""
        if view.unjudged and self._is_new((view.participant, view.unjudged)):
            yield f"{view.unjudged}{_whose(view, view.participant)} is recorded, and not judged.", ""
        if view.run:
            yield from self._run_news(view.run, view)
        if view.standby and (call := view.standby.quality.current).cause != self._sensor_cause:
            self._sensor_cause = call.cause
            yield f"sensors: {_call_words(call) if problem(call) else call.advice}", call.state

    def _run_news(self, run: Run, view: View) -> Iterator[Line]:
        snapshot = run.snapshot
        if self._is_new((run.key,)):
            whose = _whose(view, run.participant)
            yield f"{run.name}{whose}{' (simulated)' if view.is_simulated else ''} has started.", ""
        news: list[tuple[float, str, str]] = []
        for number, trial, text in _trial_lines(snapshot):
            # A ramp is called while it climbs, and again once its rise is known.
            has_gas_rise = trial.kind == "gas" and trial.rise_mmhg is not None
            if self._is_new((run.key, number, trial.status, has_gas_rise)):
                news.append((trial.onset_s, text, "" if trial.status == "ok" else "warn"))
        for notice in snapshot.notices:
            if self._is_new((run.key, notice)):
                news.append((notice.time_s, _notice_words(notice), "warn" if notice.kind == "fault" else ""))
        for call in snapshot.quality.events:
            if self._is_new((run.key, call)):
                news.append((call.time_s, f"{clock(call.time_s)} {_call_words(call)}", call.state))
        yield from ((f"  {text}", state) for _, text, state in sorted(news))
        minute = snapshot.time_s // _PROGRESS_EVERY_S
        if not self._is_live and minute > 0 and self._is_new((run.key, "minute", minute)):
            yield f"  {_progress_words(snapshot)}", ""

    def _is_new(self, item: Hashable) -> bool:
        is_new = item not in self._told
        self._told.add(item)
        return is_new

    def _write(self) -> None:
        with contextlib.suppress(OSError):  # a closed pipe must not end a scan
            if self._is_live:
                self._write_live()
                return
            for text, _ in iter(self._lines.get, None):
                print(text, file=sys.stderr, flush=True)

    def _write_live(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        def status() -> Text:
            text, state = _status(self._view)
            return Text(text.translate(_UNPRINTABLE), _STYLES.get(state, ""))

        console = Console(stderr=True)
        with Live(
            console=console, get_renderable=status, transient=True, redirect_stdout=sys.stdout.isatty()
        ):
            for text, state in iter(self._lines.get, None):
                console.print(Text(text, _STYLES.get(state, "")))


def summary(name: str, snapshot: Snapshot) -> str:
    quality = snapshot.quality
    lines = [f"{name}: {quality.current.state.upper()}. {quality.current.advice}"]
    lines += [f"  {check.name} check: {RESULT_WORDS[check.result]}. {check.text}" for check in quality.checks]
    if is_listed(quality) or quality.is_task_inferred:
        lines.append(f"  task: {run_task_words(quality)}")
    lines += [f"  {text}" for _, _, text in _trial_lines(snapshot)]
    if quality.baseline_mmhg is not None:
        lines.append(f"  baseline end-tidal CO2: {quality.baseline_mmhg:.1f} mmHg")
    for reference, power in quality.relative_power.items():
        if power is not None:
            lines.append(
                f"  relative power of {reference}: {power:.0f} % ({power_result(quality, reference)})"
            )
    if scan := snapshot.scan:
        for key, found in snapshot.maps.items():
            if key.memory == "whole" and (median := cvr_words(found, scan.grid)):
                used = f"{found.volumes} of {len(scan.times_s)} volumes"
                lines.append(f"  grey-matter CVR, {key.reference} {key.method}: {median} ({used})")
    lines += [f"  {why}" for why in withheld_words(snapshot)]
    lines += [f"  note: {note}" for note in quality.notes]
    lines += [f"  {_notice_words(notice)}" for notice in snapshot.notices]
    return "\n".join(line.translate(_UNPRINTABLE) for line in lines)


def _who(view: View, number: int) -> str:
    """Empty for a session's only participant, while they have no code."""
    code = next((one.code for one in view.participants if one.number == number), "")
    if code:
        return f"participant {number} ({code})"
    return f"participant {number}" * (len(view.participants) > 1)


def _whose(view: View, number: int) -> str:
    return (who := _who(view, number)) and f" of {who}"


def _status(view: View | None) -> Line:
    if view is None or view.run is None or view.run.snapshot.is_finished:
        return "" if view and view.has_ended else "Waiting for a run...", ""
    snapshot = view.run.snapshot
    state, now = snapshot.quality.current.state, phase(snapshot)
    left = "" if now.left_s is None else f" {now.left_s:.0f} s{' left' if now.is_hold else ''}"
    return f"{state.upper()} | {_progress_words(snapshot)} | {now.name}{left}", state


def _progress_words(snapshot: Snapshot) -> str:
    length_s, series = planned_s(snapshot) or 0.0, snapshot.series
    is_within = length_s and snapshot.time_s <= length_s  # physio is followed past the last volume
    words = clock(snapshot.time_s) + (f" of {clock(length_s)}" if is_within else "")
    if series:
        words += f", volume {volumes_so_far(snapshot)}" + (f" of {series.volumes}" if series.volumes else "")
    return words


def _call_words(call: Call) -> str:
    cause = problem(call) and f" ({problem(call)})"
    return f"{call.state.upper()}{cause}. {call.advice}"


def _trial_lines(snapshot: Snapshot) -> Iterator[tuple[int, Trial, str]]:
    for block, trial in judged_blocks(snapshot):
        name = f"trial {block.number}" + (f" ({block.word})" if is_listed(snapshot.quality) else "")
        verb = "held" if trial.kind == "hold" else "lasted"
        hold = "" if trial.hold_s is None else f", {verb} {trial.hold_s:.0f} s"
        rises = {"CO2": trial.rise_mmhg, "O2": trial.o2_rise_mmhg}
        rise = "".join(f", {gas} {mmhg:+.1f} mmHg" for gas, mmhg in rises.items() if mmhg is not None)
        yield block.number, trial, f"{name} at {trial.onset_s:.0f} s: {trial.status}{hold}{rise}"


def _notice_words(notice: Notice) -> str:
    return f"{notice.kind} at {notice.time_s:.0f} s: {notice.text}"

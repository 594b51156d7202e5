"""The words and numbers at the top and bottom of the page: session, verdict, trials and log."""

from dataclasses import asdict
from typing import Any

from rtcvr.console import practice
from rtcvr.console.day import day, whole_seconds
from rtcvr.console.tiles import planned_tiles, run_tiles
from rtcvr.outputs.display import words
from rtcvr.outputs.display.enough import enough
from rtcvr.outputs.display.schedule import phase, planned_s, scanned_s, volumes_so_far
from rtcvr.quality.report import Call, Check
from rtcvr.session.view import Run, View
from rtcvr.snapshot import Snapshot

Json = dict[str, Any]
_LOG_LINES = 200
_UNSEEN_RUN = "no-images"  # the one cause on standby that means a scan is under way
_NO_RUN = Call(0.0, "waiting", "no-run", "A run appears here with its first volume.")
_UNJUDGED = {
    "state": "waiting",
    "icon": "unjudged",
    "word": "Not CVR",
    "cause": "",
    "meaning": "This series is recorded, and not judged",
    "advice": "If it should have been judged, check which series the protocols name.",
}


def session(view: View) -> Json:
    run, sensors = view.run, view.standby.quality.current if view.standby else None
    return day(view) | {
        "run": run and run.name,
        "about_run": run and _about(run),
        "unjudged": unjudged_series(view),
        "alignment": run and run.alignment,
        "is_running": run is not None and not run.snapshot.is_finished,
        "was_stopped": run is not None and run.snapshot.was_stopped,
        "sensors": sensors and ("good" if sensors.cause == "ready" else sensors.state),
        "sensor_problem": sensors and _problem(sensors),
        "is_run_unseen": sensors is not None and sensors.cause == _UNSEEN_RUN,
        "is_simulated": view.is_simulated,
        "has_ended": view.has_ended,
        "sources": [asdict(source) for source in view.sources],
        "faults": [fault.text for fault in view.faults],
        "delay_s": view.delay_s,
        "playback": view.playback and asdict(view.playback),
    }


def unjudged_series(view: View) -> str:
    """The one that takes the banner. It never hides the verdict of a run that is under way."""
    return "" if view.run and not view.run.snapshot.is_finished else view.unjudged


def verdict(snapshot: Snapshot) -> Json:
    precision = enough(snapshot)
    return _banner(snapshot.quality.current, is_final=snapshot.quality.is_final) | {
        "meaning": words.meaning(snapshot.quality),
        "is_standby": False,
        "checks": [_check(check) for check in snapshot.quality.checks],
        "progress": _progress(snapshot),
        "enough": precision and precision._asdict(),
        "trials": run_tiles(snapshot),
        "notes": snapshot.quality.notes,
        "log": _log(snapshot),
    }


def readiness(view: View) -> Json:
    """The verdict's place while no run is judged."""
    part = _sensors(view)
    if unjudged_series(view):
        return part | _UNJUDGED | {"trials": []}
    return part | practice.banner(view, view.rehearsal) | {"trials": []} if view.rehearsal else part


def _about(run: Run) -> Json:
    return {
        "key": run.key,
        "series": run.snapshot.series.name if run.snapshot.series else run.name,
        "participant": run.participant,
        "began_s": whole_seconds(run.began_s),
        "protocol_name": run.protocol_name,
    }


def _sensors(view: View) -> Json:
    """With no standby snapshot, no physio has come."""
    standby = view.standby
    call = standby.quality.current if standby else _NO_RUN
    part = _banner(call) | {"is_standby": True, "checks": [], "trials": [], "notes": [], "log": []}
    if standby is None:
        return part | {"meaning": "The session has ended" if view.has_ended else "No run yet"}
    if call.cause == "ready":
        part |= {"word": "Ready", "icon": "good"}
    return part | {
        "meaning": _standby_meaning(call),
        "checks": [_check(check) for check in standby.quality.checks],
        "trials": [] if standby.quality.schedule.is_open else planned_tiles(standby),
        "notes": standby.quality.notes,
        # Before a run, times count from nothing that the operator knows.
        "log": [entry | {"time": ""} for entry in _log(standby) if entry["kind"] not in words.STATE_WORDS],
        "readings": _readings(standby),
    }


def _problem(call: Call) -> str:
    return words.problem(call) and f"{words.problem(call)}. {call.advice}"


def _standby_meaning(call: Call) -> str:
    if call.cause == _UNSEEN_RUN:
        return "This scan is not being monitored"
    return "Check before you scan" if words.problem(call) else "No run under way"


def _check(check: Check) -> Json:
    return asdict(check) | {
        "label": words.cause_words(check.name),
        "word": words.RESULT_WORDS[check.result],
        "tone": words.RESULT_TONES[check.result],
        "is_adverse": words.is_adverse(check),
    }


def _banner(call: Call, *, is_final: bool = False) -> Json:
    word = words.state_word(call.state, is_final=is_final)
    return {"state": call.state, "word": word, "cause": words.problem(call), "advice": call.advice}


def _progress(snapshot: Snapshot) -> Json:
    return {
        "phase": phase(snapshot)._asdict(),
        "time_s": scanned_s(snapshot),
        "planned_s": planned_s(snapshot),
        "volumes": volumes_so_far(snapshot),
        "is_finished": snapshot.is_finished,
    }


def _log(snapshot: Snapshot) -> list[Json]:
    """Newest first."""
    latest = reversed(words.history(snapshot)[-_LOG_LINES:])
    return [{"time": words.clock(time_s), "kind": kind, "text": text} for time_s, kind, text in latest]


def _readings(snapshot: Snapshot) -> Json:
    """From the breaths of the last half minute."""
    since_s = snapshot.time_s - 30
    recent = [e for e in snapshot.exhales[-60:] if e.is_end_tidal and e.time_s > since_s]
    span_s = recent[-1].time_s - recent[0].time_s if recent else 0.0
    return {
        "petco2_mmhg": recent[-1].mmhg if recent else None,
        "peto2_mmhg": next((mmhg for time_s, mmhg in snapshot.peto2[-1:] if time_s > since_s), None),
        "breaths_per_min": 60 * (len(recent) - 1) / span_s if span_s else None,
    }

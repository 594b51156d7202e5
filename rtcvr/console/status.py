"""The words and numbers at the top and bottom of the page: session, verdict, trials and log."""

from dataclasses import asdict
from typing import Any

from rtcvr.outputs.display import words
from rtcvr.outputs.display.schedule import holds, phase, planned_s, volumes_so_far
from rtcvr.session.view import View
from rtcvr.snapshot import Snapshot

Json = dict[str, Any]
_LOG_LINES = 200


def session(view: View) -> Json:
    run = view.run
    return {
        "run": run and run.name,
        "alignment": run and run.alignment,
        "is_running": run is not None and not run.snapshot.is_finished,
        "sensors": view.standby and view.standby.quality.current.state,
        "is_simulated": view.is_simulated,
        "has_ended": view.has_ended,
        "protocol": {
            "name": view.protocol_name,
            "task": asdict(view.protocol.task),
            "words": words.task_words(view.protocol.task),
        },
        "sources": [asdict(source) for source in view.sources],
        "faults": [fault.text for fault in view.faults],
        "delay_s": view.delay_s,
        "playback": view.playback and asdict(view.playback),
        "past": [
            asdict(past)
            | {"word": words.STATE_WORDS.get(past.state, past.state), "report": bool(past.report)}
            for past in view.past
        ],
    }


def verdict(view: View, snapshot: Snapshot | None, *, is_standby: bool) -> Json:
    """With no snapshot there is neither a run nor any physio yet."""
    if snapshot is None:
        banner = {"state": "waiting", "word": "Waiting", "meaning": "No run yet", "cause": ""}
        advice = (
            "The session has ended." if view.has_ended else "The run appears here when its first volume does."
        )
        return banner | {"advice": advice, "is_standby": True, "trials": [], "log": [], "notes": []}
    quality, call = snapshot.quality, snapshot.quality.current
    shared = {
        "state": call.state,
        "word": words.STATE_WORDS[call.state],
        "meaning": words.meaning(quality, standby=is_standby),
        "cause": "" if call.state in ("good", "waiting") else words.cause_words(call.cause),
        "advice": call.advice,
        "is_standby": is_standby,
        "notes": quality.notes,
        "log": _log(snapshot, is_standby=is_standby),
    }
    if is_standby:
        return shared | {"trials": [], "readings": _readings(snapshot)}
    return shared | {"trials": _tiles(snapshot), "progress": _progress(snapshot)}


def _progress(snapshot: Snapshot) -> Json:
    return {
        "phase": phase(snapshot)._asdict(),
        "time_s": snapshot.time_s,
        "planned_s": planned_s(snapshot),
        "volumes": volumes_so_far(snapshot),
        "is_finished": snapshot.is_finished,
        "task": words.task_words(snapshot.quality.task),
        "is_task_inferred": snapshot.quality.is_task_inferred,
    }


def _tiles(snapshot: Snapshot) -> list[Json]:
    trials = snapshot.quality.trials
    tiles = [
        asdict(trial)
        | {"kind": "ok" if trial.status == "ok" else "failed", "label": words.cause_words(trial.status)}
        for trial in trials
    ]
    for hold in holds(snapshot)[len(trials) :]:
        kind, label = "planned", f"at {words.clock(hold.start_s)}"
        if snapshot.is_finished:
            label = "Not judged" if snapshot.time_s > hold.start_s else "Not run"
        elif snapshot.time_s >= hold.start_s:
            kind, label = ("now", "Now") if snapshot.time_s < hold.end_s else ("judging", "Judging")
        tiles.append({"kind": kind, "label": label, "onset_s": hold.start_s})
    return tiles


def _log(snapshot: Snapshot, *, is_standby: bool) -> list[Json]:
    """Newest first. Before a run, times count from nothing that the operator knows."""
    return [
        {"time": "" if is_standby else words.clock(time_s), "kind": kind, "text": text}
        for time_s, kind, text in words.history(snapshot)[: -_LOG_LINES - 1 : -1]
    ]


def _readings(snapshot: Snapshot) -> Json:
    """From the breaths of the last half minute."""
    recent = [e for e in snapshot.exhales[-60:] if e.is_end_tidal and e.time_s > snapshot.time_s - 30]
    span_s = recent[-1].time_s - recent[0].time_s if recent else 0.0
    return {
        "petco2_mmhg": recent[-1].mmhg if recent else None,
        "breaths_per_min": 60 * (len(recent) - 1) / span_s if span_s else None,
    }

"""The frame's session part: who is being scanned, with which protocols, and what has been done so far."""

from dataclasses import asdict
from typing import Any

from rtcvr.console import practice
from rtcvr.outputs.display import words
from rtcvr.outputs.display.task_words import listed_blocks, planned_task_words
from rtcvr.protocol import Protocol
from rtcvr.quality.report import Trial
from rtcvr.session.participants import Participant
from rtcvr.session.view import UNJUDGED, PastRun, View

Json = dict[str, Any]
_TRIGGER_SLACK_S = 2.0  # for the samples that hold them to arrive


def day(view: View) -> Json:
    judged = practice.result(view.rehearsal, view.now_s)
    return {
        "participant": view.participant,
        "participants": [
            _participant(one, judged if one.number == view.participant else None) for one in view.participants
        ],
        "past": [_past(run) for run in view.past],
        "protocol": _protocol(view.protocol_name, view.protocol)
        | {"task": asdict(view.protocol.task), "listed": listed_blocks(view.protocol.task)},
        "saved_protocols": [
            _protocol(name, view.saved_protocols[name])
            for name in sorted(view.saved_protocols, key=str.casefold)
        ],
        "practice_kinds": practice.kinds(view.protocol),
        "is_practising": view.rehearsal is not None,
        "is_practice_judged": judged is not None,
        "triggers": _triggers(view),
    }


def _participant(one: Participant, judged: Trial | None) -> Json:
    """``judged`` is of a practice that has not ended yet."""
    return {
        "number": one.number,
        "code": one.code,
        "notes": [{"time_s": round(time_s), "text": text} for time_s, text in one.notes],
        "practice": [practice.attempt(trial) for trial in (*one.practice, judged) if trial],
    }


def _past(run: PastRun) -> Json:
    word = "Not judged" if run.state == UNJUDGED else words.state_word(run.state, is_final=True)
    return asdict(run) | {
        "key": run.key,
        "word": word,
        "report": bool(run.report),
        "began_s": whole_seconds(run.began_s),
    }


def _protocol(name: str, protocol: Protocol) -> Json:
    match = protocol.match
    return {
        "name": name,
        "words": planned_task_words(protocol.task),
        "series": match.series or (),
        "is_cvr": match.cvr,
    }


def _triggers(view: View) -> Json | None:
    if (triggers := view.triggers) is None:
        return None
    is_recent = view.now_s - triggers.last_s < 2 * triggers.period_s + _TRIGGER_SLACK_S
    return {
        "count": triggers.count,
        "period_s": triggers.period_s,
        "last_s": whole_seconds(triggers.last_s),
        "are_arriving": triggers.count > 0 and (triggers.is_under_way or is_recent),
    }


def whole_seconds(unix_s: float | None) -> int | None:
    """A frame keeps seven digits of a float, which for a Unix time is a quarter of an hour."""
    return None if unix_s is None else round(unix_s)

"""Quality from a physio recording alone."""

from collections.abc import Iterable

from rtcvr.engine import Engine
from rtcvr.events import Event, Samples
from rtcvr.physio.channels import find_roles
from rtcvr.physio.triggers import TriggerDetector
from rtcvr.protocol import Protocol
from rtcvr.session.timeline import merged
from rtcvr.snapshot import Snapshot

_AFTER_S = 15.0  # the last breaths reach the CO2 sensor after the scan's end


def check(events: Iterable[Event], protocol: Protocol) -> Snapshot:
    events = list(events)
    detector, triggers_s = TriggerDetector(), []
    for event in events:
        if isinstance(event, Samples) and "trigger" in (roles := find_roles(event.channels, protocol.physio)):
            triggers_s += detector.update(event.start_s, event.rate_hz, event.values[:, roles["trigger"]])
    end_s = triggers_s[-1] if len(triggers_s) > 10 else None
    engine = Engine(protocol)
    for due_s, event in merged([events], chunk_s=2.0):
        if end_s is not None and due_s > end_s + _AFTER_S:
            break
        engine.update(event)
    engine.finish(end_s)
    return engine.read()

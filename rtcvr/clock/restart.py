"""A physio clock that starts again in mid-run: its two parts are rejoined by triggers where there are any."""

from collections.abc import Sequence
from dataclasses import replace

from rtcvr.clock.alignment import Alignment
from rtcvr.clock.clues import Clues
from rtcvr.clock.first_trigger import has_ended
from rtcvr.clock.stream import Stream

_ARRIVAL_ERROR_S = 0.3
_RESTARTED = "Its clock started again during the run"


def rejoined(later: Stream, earlier: Stream, known: Alignment, clues: Clues) -> Alignment:
    """Live: the later part's alignment, from that of the earlier one and their arrival times."""
    ended_s = known.to_run_s(earlier.heard_s)
    start_s = earlier.heard_s + earlier.lag_s - later.lag_s - ended_s * known.scale
    found = f"{_RESTARTED}, at {ended_s:.0f} s"
    for train in later.trains(clues.tr_s)[:1] if known.method == "triggers" else ():
        due_s = train.period_s * round((train.start_s - start_s) / train.period_s)
        if abs(train.start_s - due_s - start_s) < _ARRIVAL_ERROR_S:
            start_s = train.start_s - round(due_s / train.period_s) * (clues.tr_s or 0.0) * known.scale
            return replace(
                known, start_s=start_s, flaw=f"{found}; its triggers rejoined it. Check the device."
            )
    known = replace(known, method="arrival", start_s=start_s, detail=f"{known.detail}, then by arrival times")
    return known.doubting(f"{found}, and was rejoined by arrival times; check the device.")


def stitched(device: Sequence[Stream], clues: Clues) -> list[Stream]:
    """Saved: blocks as one, where the first ends and the next begins in the middle of the same scan."""
    streams = list(device[:1])
    for later in device[1:]:
        if (shift_s := _shift_s(streams[-1], later, clues)) is None:
            streams.append(later)
            continue
        earlier, moved = streams.pop(), Alignment(later.name, "data", -shift_s, "")
        streams.append(whole := Stream(earlier.events[0]))
        whole.doubt = (
            f"{_RESTARTED}, at {earlier.heard_s:.0f} s by that clock; the time that it lost was worked out "
            "from the run's length. Check the device."
        )
        for event in (*earlier.events, *map(moved.apply, later.events)):
            whole.add(0.0, replace(event, stream=earlier.name, clock=earlier.clock), clues.protocol.physio)
    return streams


def _shift_s(earlier: Stream, later: Stream, clues: Clues) -> float | None:
    """What puts the later block's times on the earlier's clock; None unless they share a scan."""
    before, after = earlier.trains(clues.tr_s)[-1:], later.trains(clues.tr_s)[:1]
    if not (before and after and clues.length_s):
        return None
    (first,), (second,), period_s = before, after, before[0].period_s
    is_cut = not has_ended(earlier, first) and second.start_s < later.first_s + period_s + first.tolerance_s
    spare_s = clues.length_s - (first.volumes + second.volumes) * period_s
    spare_s += (clues.protocol.physio.dummy_triggers or 0) * period_s
    if not is_cut or abs(second.period_s - period_s) > first.tolerance_s or spare_s < -clues.length_slack_s:
        return None
    lost = round(spare_s / period_s) if clues.volumes else 0  # a task's length is too rough to tell
    shift_s = first.last_s + (1 + lost) * period_s - second.start_s
    return shift_s + period_s * (later.first_s + shift_s < earlier.heard_s - first.tolerance_s)

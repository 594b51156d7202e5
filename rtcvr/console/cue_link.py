"""The link to the participant's pages.

A page sends a message, gets one answer a moment later, and sends the next at once. So the exchange needs no
timer in the page, bounds what a page can send, and gives it round trips to estimate this clock by.
"""

import asyncio
import contextlib
import time
from dataclasses import dataclass

from starlette.websockets import WebSocket, WebSocketDisconnect

from rtcvr.console import cue_orders
from rtcvr.console.cue_orders import Json
from rtcvr.console.cue_reports import Message, Reports, parse_message
from rtcvr.errors import InputError
from rtcvr.protocol.blocks import MAX_BLOCKS, Block
from rtcvr.protocol.schedule import schedule_of
from rtcvr.session.view import Controls, View

_ANSWER_AFTER_S = 0.05
_GONE_S = 3.0  # a page that is silent for this long no longer reports for the others
_MAX_PAGES = 16
_NOTICE_S = 15.0  # of breathing, before an added trial
_MIN_RECOVERY_S = 10.0  # of scanning, after it
_UNIX_LESS_MONOTONIC_S = time.time() - time.monotonic()


def now_s() -> float:
    """Unix time that never steps, like that of a session's arrivals."""
    return time.monotonic() + _UNIX_LESS_MONOTONIC_S


@dataclass(frozen=True)
class _Page:
    heard_s: float
    message: Message

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """The least reports: one that can be seen, then one that gets the triggers, then the oldest."""
        return not self.message.is_visible, not self.message.is_started_here, self.message.opened_s


class CueLink:
    def __init__(self, controls: Controls) -> None:
        self._reports = Reports(controls)
        self._stored: tuple[View, float] | None = None
        self._pages: dict[WebSocket, _Page] = {}
        self._added: dict[str, list[Block]] = {}
        self._planned: tuple[View, Json] | None = None

    def store(self, view: View) -> None:
        self._stored = view, now_s()

    def add_trial(self) -> Block:
        """One more like the run's last, at the usual spacing."""
        view, leader = self._stored and self._stored[0], self._leader(now_s())
        if not view or view.playback or not (run := view.run) or cue_orders.is_over(run):
            raise InputError("No live run is under way; add a trial during one.")
        if leader is None or (start_s := leader.message.start_s) is None:
            raise InputError("No participant's page is giving cues; open it, or give the cue yourself.")
        schedule, added = schedule_of(run.snapshot.protocol.task), self._added.get(run.key, [])
        blocks = [*schedule.every_block, *added]
        if schedule.is_open:
            raise InputError("This protocol's trials go on until the scan ends; just keep scanning.")
        if not 0 < len(blocks) < MAX_BLOCKS or any(one.kind not in cue_orders.BREATHING for one in blocks):
            raise InputError("Only a task of holds or deep breathing can be made longer; repeat the run.")
        onset_s = max(blocks[-1].end_s + schedule.usual_rest_s, now_s() - start_s + _NOTICE_S)
        block = blocks[-1].later(onset_s - blocks[-1].onset_s)
        if block.end_s + _MIN_RECOVERY_S > cue_orders.scan_length_s(run.snapshot):
            raise InputError("The scan ends too soon for another trial; plan more volumes next time.")
        self._added, self._planned = {run.key: [*added, block]}, None
        return block

    async def serve(self, socket: WebSocket) -> None:
        if len(self._pages) >= _MAX_PAGES:
            return await socket.close()
        self._pages[socket], told = _Page(0.0, parse_message("", now_s())), None
        try:
            await socket.accept()
            while (received := await socket.receive())["type"] == "websocket.receive":
                heard_s = now_s()
                page = self._pages[socket] = _Page(
                    heard_s, parse_message(received.get("text") or "", heard_s)
                )
                kept = self._reports.take(page.message.reports, heard_s) if self._may_report(page) else []
                await asyncio.sleep(_ANSWER_AFTER_S)
                answer = self._answer(page) | {"kept": kept}
                if (plans := answer.pop("plans", told)) != told:
                    told = answer["plans"] = plans
                with contextlib.suppress(WebSocketDisconnect, RuntimeError, OSError):  # it has just left
                    await socket.send_json(answer | {"answered_s": now_s()})
        finally:
            del self._pages[socket]

    def _answer(self, page: _Page) -> Json:
        leader = self._leader(page.heard_s)
        answer: Json = {"heard_s": page.heard_s, "leads": self._may_report(page)}
        if stored := self._stored:
            view, stored_s = stored
            if self._planned is None or self._planned[0] is not view:
                added = self._added.get(view.run.key, []) if view.run else []
                self._planned = view, cue_orders.plans(view, added)
            answer["plans"] = self._planned[1]
            answer["news"] = cue_orders.news(view, now_s(), now_s() - stored_s)
            answer["news"]["leader_start_s"] = leader and leader.message.start_s
        return answer

    def _may_report(self, page: _Page) -> bool:
        is_live = self._stored is not None and not self._stored[0].playback
        # As of its message, since a stall of this process before the answer is not the page's silence.
        return is_live and page is self._leader(page.heard_s)

    def _leader(self, at_s: float) -> _Page | None:
        """Among equals the newest link, as a page that connects again may leave its old one open."""
        present = [page for page in reversed(self._pages.values()) if page.heard_s > at_s - _GONE_S]
        return min(present, key=lambda page: page.rank, default=None)

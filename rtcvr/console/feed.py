"""Views to browsers, without the engine ever waiting.

The engine only stores a view. A browser says what it has on show, gets one frame, and asks again when it has
drawn it: so a slow one skips views, and a stalled one costs nothing. A frame holds only the parts that
changed for that browser; with no news it is a heartbeat.
"""

import asyncio
import contextlib
import time

from starlette.websockets import WebSocket, WebSocketDisconnect

from rtcvr.console.frames import Frames
from rtcvr.console.wish import Wish, parse_wish
from rtcvr.session.view import View

_POLL_S = 0.02
_HEARTBEAT_S = 1.0
_MIN_GAP_S = 0.1  # between views that get encoded


class Browser:
    def __init__(self) -> None:
        self.wish = Wish()
        self.is_ready = False
        self.parts: dict[str, str] = {}
        self.sent_at = 0.0
        self.sent: tuple[View | None, Wish] | None = None


class Feed:
    def __init__(self) -> None:
        self.view: View | None = None
        self._stored_at = time.monotonic()
        self._frames = Frames()
        self._adopted_at = 0.0
        self._browsers: dict[WebSocket, Browser] = {}
        self._pump: asyncio.Task[None] | None = None

    def store(self, view: View) -> None:
        self.view, self._stored_at = view, time.monotonic()

    def flush(self) -> None:
        """Give open pages a moment to get the last view."""
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline and any(
            browser.sent and browser.sent[0] is not self.view for browser in list(self._browsers.values())
        ):
            time.sleep(_POLL_S)

    async def serve(self, socket: WebSocket) -> None:
        await socket.accept()
        browser = self._browsers[socket] = Browser()
        if self._pump is None or self._pump.done():
            self._pump = asyncio.create_task(self._send_frames())
        try:
            while (message := await socket.receive())["type"] == "websocket.receive":
                browser.wish, browser.is_ready = parse_wish(message.get("text") or ""), True
        finally:
            del self._browsers[socket]

    async def _send_frames(self) -> None:
        sending: dict[WebSocket, asyncio.Task[None]] = {}
        while self._browsers:
            now = time.monotonic()
            if self.view is not self._frames.view and now - self._adopted_at >= _MIN_GAP_S:
                self._frames.adopt(self.view)
                self._adopted_at = now
            sending = {socket: task for socket, task in sending.items() if not task.done()}
            for socket, browser in self._browsers.items():
                if browser.is_ready and socket not in sending and (frame := self._frame(browser, now)):
                    sending[socket] = asyncio.create_task(_send(socket, frame))
            await asyncio.sleep(_POLL_S)

    def _frame(self, browser: Browser, now: float) -> str | None:
        wanted = (self._frames.view, browser.wish)
        if wanted == browser.sent and now - browser.sent_at < _HEARTBEAT_S:
            return None
        parts = self._frames.parts(browser.wish)
        changed = [f'"{name}":{text}' for name, text in parts.items() if text != browser.parts.get(name)]
        browser.parts, browser.sent, browser.sent_at, browser.is_ready = parts, wanted, now, False
        return "{" + ",".join([f'"age_s":{max(0.0, now - self._stored_at):.1f}', *changed]) + "}"


async def _send(socket: WebSocket, frame: str) -> None:
    with contextlib.suppress(WebSocketDisconnect, RuntimeError, OSError):  # the browser has just left
        await socket.send_text(frame)

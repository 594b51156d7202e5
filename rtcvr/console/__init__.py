"""The operator's console: one page, served from a thread of its own. Internal."""

from rtcvr.console.server import DEFAULT_PORT, Console

__all__ = ["DEFAULT_PORT", "Console"]

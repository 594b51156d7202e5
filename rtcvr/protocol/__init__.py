"""Protocols: the task and every setting of a run. Internal."""

from rtcvr.protocol.files import load_protocol, parse_protocol, preset_names, protocol_toml
from rtcvr.protocol.settings import Protocol, Task

__all__ = ["Protocol", "Task", "load_protocol", "parse_protocol", "preset_names", "protocol_toml"]

"""Lines of numbers from a serial port: ``serial:///dev/ttyUSB0?rate=100&columns=co2[mmHg],belt``.

The lines carry no time, so samples are counted at the stated rate and tied to this computer's clock.
"""

import re
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtcvr.errors import InputError
from rtcvr.events import Event, Samples
from rtcvr_adapters.address import Address
from rtcvr_adapters.streams.endpoint import has_scheme
from rtcvr_adapters.streams.inbox import POLL_S, Inbox, Reporter, required
from rtcvr_adapters.streams.sample_clock import SampleClock
from rtcvr_adapters.text.layout import parse_name
from rtcvr_adapters.text.rows import LineParser

_TOLERANCE_S = 1.0


def recognises(address: str) -> bool:
    return has_scheme(address, "serial")


def read(address: str, stop: threading.Event | None = None) -> Iterator[Event]:
    device, inbox = _Device.parse(address), Inbox()
    return inbox.drain(required(stop, device.template.stream), lambda: _follow(device, inbox))


@dataclass(frozen=True)
class _Device:
    port: str
    baud: int
    template: Samples
    gain: np.ndarray
    offset: np.ndarray

    @classmethod
    def parse(cls, text: str) -> "_Device":
        address = Address.parse(text, ["rate", "columns", "baud", "gain", "offset"])
        port, rate_hz = address.target.partition("://")[2], address.number("rate")
        channels = tuple(map(parse_name, address.items("columns")))
        if not port or rate_hz is None or not channels:
            raise InputError(
                f"{address.target} needs a port, a rate and columns; write it like "
                "serial://COM3?rate=100&columns=co2[mmHg],belt."
            )
        template = Samples(
            stream=address.target,
            channels=channels,
            rate_hz=rate_hz,
            start_s=0.0,
            values=np.empty((0, len(channels))),
            clock="unix",
        )
        gain, offset = _per_column(address, "gain", 1.0), _per_column(address, "offset", 0.0)
        return cls(port, int(address.number("baud") or 115_200), template, gain, offset)

    def open(self) -> Any:
        try:
            import serial
        except ImportError:
            raise InputError('A serial port needs pyserial; run pip install ".[serial]".') from None
        try:
            # Exclusive, because two readers would each get half of the lines.
            return serial.Serial(self.port, self.baud, timeout=POLL_S, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.port} cannot be opened ({error}); check its name and baud rate, your permission to "
                "use it, and that no other program has it."
            ) from None


def _per_column(address: Address, key: str, default: float) -> np.ndarray:
    count = len(address.items("columns"))
    try:
        values = np.array(address.items(key) or [str(default)] * count, dtype=float)
        if len(values) == count and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    raise InputError(f"{address.target}: option {key} needs one number for each of {count} columns.")


def _follow(device: _Device, inbox: Inbox) -> None:
    reporter = Reporter(device.template.stream)
    clock = SampleClock(device.template.rate_hz, reporter, tolerance_s=_TOLERANCE_S)
    unix_at_zero_s = time.time() - time.monotonic()  # fixed, so that setting the clock moves no sample
    port = device.open()
    inbox.put(replace(device.template, start_s=time.time()))
    while port:
        parser = LineParser(len(device.gain))
        try:
            for data in _whole_lines(port, inbox.closed):
                now_s, rows = unix_at_zero_s + time.monotonic(), parser.feed(data)
                if rows.problem:
                    inbox.put(*reporter.fault(rows.problem))
                if count := len(rows.values):
                    start_s, faults = clock.place(now_s - (count - 1) / device.template.rate_hz, count)
                    values = rows.values * device.gain + device.offset
                    inbox.put(*faults, replace(device.template, start_s=start_s, values=values))
        except OSError:
            inbox.put(*reporter.fault("the port is gone; plug the device in again."))
        port = _reopened(device, inbox.closed)


def _whole_lines(port: Any, stop: threading.Event) -> Iterator[bytes]:
    """The bytes after the first line end: a line whose start was missed would read as a wrong number."""
    is_in_step = False
    with port:
        while not stop.is_set():
            data = port.read(65_536)
            if not is_in_step and (end := re.search(rb"[\r\n]", data)):
                is_in_step, data = True, data[end.end() :]
            if is_in_step and data:
                yield data


def _reopened(device: _Device, stop: threading.Event) -> Any:
    while not stop.wait(0.25):
        try:
            return device.open()
        except InputError:
            continue
    return None

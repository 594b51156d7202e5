"""A LabChart text export: blocks, each with a header of ``Key=`` lines, its own time and its own stream."""

import math
import re
import threading
from collections.abc import Iterator

from rtcvr.errors import InputError
from rtcvr.events import Channel, Event, Fault
from rtcvr_adapters.address import Address
from rtcvr_adapters.physio.sampling import Sampler, Spacing, comment
from rtcvr_adapters.text.decoding import head, named, read_blocks
from rtcvr_adapters.text.layout import SAMPLE_LINES, Dialect, Layout, clock_seconds, find_layout
from rtcvr_adapters.text.rows import RowParser

_HEADER_LINE = re.compile(r'^[ "]*([a-z]+) ?=(.*)\n', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r'[\t;, ]"?#(?:\*|\d+) (.*)')
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60.0}
_MAX_BLOCKS = 1000


def recognises(address: str) -> bool:
    keys = {found[1].lower() for found in _HEADER_LINE.finditer(head(Address.parse(address).path) or "")}
    return "interval" in keys and bool(keys & {"channeltitle", "range", "timeformat"})


def read(address: str, stop: threading.Event | None = None) -> Iterator[Event]:
    path = Address.parse(address, ()).path
    with named(path):
        block, line, has_rows = _Block(0), 0, False
        for text in read_blocks(path):
            for key, part in _parts(text):
                if key == "interval":
                    yield from block.flush()
                    block = _Block(block.number + 1)
                if key:
                    block.header[key] = part
                elif block.number:
                    yield from block.feed(part, line)
                line += 1 if key else part.count("\n")
                has_rows |= block.has_rows
        yield from block.flush()
        if not (has_rows or block.has_rows):
            raise InputError("it holds no rows of numbers; export it again.")


class _Block:
    def __init__(self, number: int) -> None:
        if number > _MAX_BLOCKS:
            raise InputError(f"it has over {_MAX_BLOCKS:,} blocks; export those of one session.")
        self.number = number
        self.header: dict[str, str] = {}
        self._stream = f"labchart block {number}"
        self._text, self._line = "", 0
        self._reader: _Reader | None = None

    @property
    def has_rows(self) -> bool:
        return self._reader is not None

    def feed(self, text: str, line: int) -> Iterator[Event]:
        self._line = self._line if self._text else line
        self._text += text
        if self._reader or self._text.count("\n") >= SAMPLE_LINES:
            yield from self.flush()

    def flush(self) -> Iterator[Event]:
        text, self._text = self._text, ""
        if self._reader is None:
            lines = [_COMMENT.sub("", line) for line in text.split("\n", SAMPLE_LINES)[:-1]]
            if (layout := find_layout(lines)) is None:
                return
            self._reader = _Reader(self._stream, self.header, layout, lines, self._line)
            text = text.split("\n", layout.first_row)[-1]
        yield from self._reader.feed(text)


class _Reader:
    def __init__(
        self, stream: str, header: dict[str, str], layout: Layout, lines: list[str], line: int
    ) -> None:
        self._stream, self._layout, self._rows = stream, layout, 0
        # A header line is the key, a separator, and then a value for each channel.
        cells = {
            key: Dialect(layout.dialect.separator or "\t").split(key + rest.lstrip('"'))[1:]
            for key, rest in header.items()
        }
        self._step_s = _interval_s(cells["interval"])
        channels = _channels(cells)
        first = _first_channel(layout, lines, len(channels), self._step_s)
        channels = channels or tuple(Channel(str(i + 1)) for i in range(layout.width - first))
        if not len(channels) or first + len(channels) > len(layout.kinds):
            raise InputError(
                f"{stream} names {len(channels)} channels, but has {layout.width - first}; export it again."
            )
        self._time = next((i for i in reversed(range(first)) if layout.kinds[i] in ("number", "clock")), None)
        timed = [] if self._time is None else [self._time]
        self._parser = RowParser(layout, [*timed, *range(first, first + len(channels))], line=line)
        # Times are printed with few digits, so at high rates they serve only to show gaps.
        self._sampler = Sampler(stream, channels, Spacing(self._step_s, 1e-3 if self._step_s < 1e-3 else 0.0))

    def feed(self, text: str) -> Iterator[Event]:
        if "#" in text:
            yield from self._comments(text)
            text = _COMMENT.sub("", text)
        rows = self._parser.parse(text)
        self._rows += len(rows.values)
        if rows.problem:
            yield Fault(origin=self._stream, message=rows.problem)
        if self._time is None:
            yield from self._sampler.counted(rows.values)
        else:
            yield from self._sampler.timed(rows.values[:, 0], rows.values[:, 1:])

    def _comments(self, text: str) -> Iterator[Event]:
        for row, line in enumerate(text.split("\n"), start=self._rows):
            if "#" in line and (found := _COMMENT.search(line)):
                time_s = row * self._step_s if self._time is None else _time_s(self._layout, line, self._time)
                yield comment(time_s, found[1].strip('\t;," '), source=self._stream)


def _parts(text: str) -> Iterator[tuple[str | None, str]]:
    """Each header line as its key and the rest, and the text between them with a key of None."""
    start = 0
    for found in _HEADER_LINE.finditer(text) if "=" in text else ():
        if found.start() > start:
            yield None, text[start : found.start()]
        yield found[1].lower(), found[2]
        start = found.end()
    yield None, text[start:]


def _interval_s(cells: list[str]) -> float:
    stated = {cell.lower() for cell in cells if re.match(r"[\d.,]+\S* ?[a-zµμ]", cell, re.I)}
    found = re.fullmatch(r"(\S+?) ?([a-zµμ]+)", stated.pop()) if len(stated) == 1 else None
    value = Dialect(None, ",").number(found[1]) if found else None
    if not found or found[2] not in _SECONDS or not value or not 1e-9 < value < 1e9:
        raise InputError(
            "its Interval= line does not give one time between samples; "
            "export it again, with all channels upsampled to the same rate."
        )
    return value * _SECONDS[found[2]]


def _channels(cells: dict[str, list[str]]) -> tuple[Channel, ...]:
    titles, ranges, units = (cells.get(key, []) for key in ("channeltitle", "range", "unitname"))
    count = max((i + 1 for row in (titles, ranges) for i, cell in enumerate(row) if cell), default=0)
    titles, ranges, units = ([*row, *[""] * count][:count] for row in (titles, ranges, units))
    return tuple(
        Channel(title[:80] or str(i + 1), (unit.strip("*") or span.partition(" ")[2])[:80])
        for i, (title, span, unit) in enumerate(zip(titles, ranges, units, strict=True))
    )


def _first_channel(layout: Layout, lines: list[str], channels: int, step_s: float) -> int:
    """The columns of date and time that come first; the export may leave both out."""
    first, second, *_ = [*(_time_s(layout, line, 0) for line in lines[layout.first_row :][:2]), math.nan]
    if abs(second - first - step_s) < 0.01 * step_s and layout.width > 1:
        return 1
    return min(2, max(0, layout.width - channels)) if channels else 0


def _time_s(layout: Layout, line: str, column: int) -> float:
    cell = "".join(layout.dialect.split(line)[column : column + 1])
    value = clock_seconds(cell) if ":" in cell else layout.dialect.number(cell)
    return math.nan if value is None else value

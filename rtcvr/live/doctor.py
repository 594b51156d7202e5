"""What arrives from a site's sources, and whether this computer keeps up with it."""

import math
import statistics
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rtcvr.clock.stream import Stream
from rtcvr.driver.sources import open_source
from rtcvr.errors import InputError
from rtcvr.events import Breaths, Event, Fault, Marker, Note, Samples, Series, Volume
from rtcvr.live.marker_list import MarkerList
from rtcvr.physio.channels import find_roles
from rtcvr.protocol import Protocol
from rtcvr.session.channel_check import channel_problem
from rtcvr.session.faults import explain

_TRIAL_VOLUMES = 48
_TRIAL_TR_S = 3.0  # so that few volumes span enough time to give maps
_USUAL_SHAPE, _USUAL_TR_S = (64, 64, 36), 1.5
_SHARE_OF_TR = 0.5  # leaves time for physio, the console and slow fits
_MAX_REMARKS = 10
_CLOSING_S = 3.0
_STALLED = "Nothing new came in the second half of the time; check that it is running, and writes as it goes."
_BREATH_EXTRAS = {
    "peto2_mmhg": "end-tidal O2",
    "target_co2_mmhg": "target CO2",
    "target_o2_mmhg": "target O2",
}


class Finding(NamedTuple):
    level: Literal["ok", "note", "problem"]
    text: str


@dataclass
class Probe:
    """Reads a file or folder to its end, or listens at an address, until ``stop`` is set.

    One that ``is_watched`` is followed as the monitor would follow it, and must keep bringing data.
    """

    address: str
    protocol: Protocol
    is_watched: bool = False
    series: dict[str, tuple[Series, int]] = field(default_factory=dict)
    streams: dict[str, Stream] = field(default_factory=dict)
    markers: dict[str, MarkerList] = field(default_factory=dict)
    remarks: dict[Finding, None] = field(default_factory=dict)
    has_ended: bool = False
    has_stalled: bool = False
    last_data_s: float = math.inf

    def read(self, stop: threading.Event) -> None:
        try:
            for event in open_source(self.address, stop if self.is_live else None):
                self._take(event)
                if stop.is_set():
                    return
            self.has_ended = True
        except Exception as error:
            self.remarks[Finding("problem", explain(error))] = None

    @property
    def is_live(self) -> bool:
        return self.is_watched or "://" in self.address

    def findings(self) -> Iterator[Finding]:
        for series, count in list(self.series.values()):
            yield Finding("ok", _describe_series(series, count))
        for stream in list(self.streams.values()):
            yield from _describe_stream(stream, self.protocol)
        for markers in list(self.markers.values()):
            yield from (Finding("ok" if is_usable else "note", text) for is_usable, text in markers.lines())
        remarks = sorted(self.remarks, key=lambda finding: finding.level != "problem")
        yield from remarks[:_MAX_REMARKS]
        has_problem = any(remark.level == "problem" for remark in remarks)
        if not (self.series or self.streams or self.markers or has_problem):
            check = "that the sender is running and has this address" if self.is_live else "what it holds"
            yield Finding("problem", f"Nothing arrived; check {check}, or give more --seconds.")
        elif not (self.is_live or self.has_ended) and (self.series or self.streams):
            yield Finding("note", "There was no time to read it all; give more --seconds.")
        elif self.is_watched and self.has_stalled:
            yield Finding("problem", _STALLED)

    def _take(self, event: Event) -> None:
        if isinstance(event, Volume | Samples | Breaths):
            self.last_data_s = time.monotonic()
        if isinstance(event, Volume):
            self.series[event.series.id] = (event.series, self.series.get(event.series.id, (None, 0))[1] + 1)
        elif isinstance(event, Samples | Breaths):
            stream = self.streams.setdefault(event.stream, Stream(event))
            stream.add(time.time(), event, self.protocol.physio)
        elif isinstance(event, Marker):
            self.markers.setdefault(event.stream, MarkerList(event.stream)).add(event)
        elif isinstance(event, Fault):
            self.remarks[Finding("problem", event.message)] = None
        elif isinstance(event, Note):
            self.remarks[Finding("note", event.text)] = None


def listen(probes: list[Probe], seconds: float) -> None:
    stop = threading.Event()
    threads = [threading.Thread(target=probe.read, args=(stop,), daemon=True) for probe in probes]
    for thread in threads:
        thread.start()
    halfway_s = time.monotonic() + seconds / 2  # by then, what was already there has been read
    _join(threads, seconds)
    for probe in probes:
        probe.has_stalled = probe.last_data_s < halfway_s or probe.has_ended
    stop.set()
    _join(threads, _CLOSING_S)


def _join(threads: list[threading.Thread], wait_s: float) -> None:
    deadline = time.monotonic() + wait_s
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))


def overall(probes: list[Probe], protocol: Protocol) -> Iterator[Finding]:
    streams = [stream for probe in probes for stream in probe.streams.values()]
    if problem := channel_problem(streams, protocol.physio):
        yield Finding("problem", problem)
    if streams and not any(stream.has_trigger or stream.clock == "run" for stream in streams):
        yield Finding("note", "No channel holds the scanner's trigger, so physio will be timed less exactly.")
    found = [series for probe in probes for series, _ in probe.series.values()]
    yield keeps_up(protocol, max(found, key=lambda s: np.prod(s.shape) / s.tr_s, default=None))


def keeps_up(protocol: Protocol, series: Series | None) -> Finding:
    """Times a simulated run of the series' size with the protocol's settings, reading maps each volume."""
    from rtcvr.engine import Engine
    from rtcvr.simulation import simulate

    (x, y, z), tr_s = (series.shape, series.tr_s) if series else (_USUAL_SHAPE, _USUAL_TR_S)
    made = simulate(shape=(max(x, 16), max(y, 16), max(z, 8)), tr_s=_TRIAL_TR_S, volumes=_TRIAL_VOLUMES)
    trial = Protocol(
        task=made.protocol.task, imaging=protocol.imaging, fit=protocol.fit, curves=protocol.curves
    )
    engine, times_s = Engine(trial, made.series), []
    engine.update(made.physio)
    for volume in made.volumes():
        began = time.perf_counter()
        engine.update(volume)
        engine.read()
        times_s.append(time.perf_counter() - began)
    each_s = statistics.median(times_s[-8:])
    text = f"A simulated {x}x{y}x{z} volume takes {1000 * each_s:.0f} ms with its maps, at a TR of {tr_s:g} s"
    if each_s <= _SHARE_OF_TR * tr_s:
        return Finding("ok", f"{text}: this computer keeps up.")
    return Finding(
        "problem", f"{text}: too slow; close other programs, or choose fewer methods and memories."
    )


def _describe_series(series: Series, count: int) -> str:
    from nibabel.orientations import aff2axcodes

    size = "x".join(f"{mm:.3g}" for mm in series.voxel_size_mm)
    planned = f" of {series.volumes}" if series.volumes else ""
    return (
        f"{series.name}: {count}{planned} volumes, {'x'.join(map(str, series.shape))} voxels of {size} mm "
        f"towards {''.join(aff2axcodes(series.affine))}, TR {series.tr_s:g} s, "
        f"slice timing {'known' if series.slice_times_s else 'unknown'}"
    )


def _describe_stream(stream: Stream, protocol: Protocol) -> Iterator[Finding]:
    if not stream.recent:
        yield Finding("problem", f"{stream.name} names its channels but sends no samples; start the device.")
        return
    yield Finding(
        "ok", f"{stream.name}: {stream.heard_s - stream.first_s:.0f} s of data, {stream.clock} clock"
    )
    events = stream.events
    if breaths := [event.petco2_mmhg for event in events if isinstance(event, Breaths)]:
        yield _describe_values("end-tidal CO2, a value a breath", np.concatenate(breaths), "mmHg")
    for name, what in _BREATH_EXTRAS.items():
        if columns := [e.extras[name] for e in events if isinstance(e, Breaths) and name in e.extras]:
            yield _describe_values(what, np.concatenate(columns), "mmHg", must_vary=False)
    for layout in filter(None, stream.announcements):
        parts = [event for event in events if isinstance(event, Samples) and event.channels == layout]
        try:
            roles = {column: role for role, column in find_roles(layout, protocol.physio).items()}
        except InputError:  # reported with the channels of all sources
            roles = {}
        for column, channel in enumerate(layout if parts else ()):
            role = roles.get(column)
            what = f"{channel.name} ({f'as {role}' if role else 'not used'}), {parts[0].rate_hz:g} Hz"
            values = np.concatenate([part.values[:, column] for part in parts])
            yield _describe_values(what, values, channel.unit, must_vary=role in ("co2", "belt"))
    if stream.has_trigger:
        trains = "; ".join(map(str, stream.trains()))
        yield Finding("ok" if trains else "note", f"  {trains or 'no triggers yet; run a scan to test them'}")


def _describe_values(what: str, values: np.ndarray, unit: str, *, must_vary: bool = True) -> Finding:
    values = values[np.isfinite(values)]
    span = f"{values.min():.3g} to {values.max():.3g} {unit or '(no unit)'}" if len(values) else "no values"
    if must_vary and (not len(values) or np.ptp(values) == 0):
        return Finding("problem", f"  {what}: {span}; it is flat, so check its sensor and cable.")
    return Finding("ok", f"  {what}: {span}")

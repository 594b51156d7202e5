"""The report's traces, spectra and motion."""

import numpy as np

from rtcvr.outputs.display.lanes import Line, lanes, limits
from rtcvr.outputs.display.schedule import Span, elapsed_s, holds
from rtcvr.outputs.display.words import REFERENCE_NAMES, block_word, clock
from rtcvr.outputs.report.chart import Chart
from rtcvr.outputs.report.markup import NOTHING, Html, tag
from rtcvr.quality.report import Report
from rtcvr.snapshot import Snapshot

_WIDTH = 720
_TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1800, 3600)
_AXES = {"x": "left–right", "y": "back–front", "z": "feet–head"}


def traces(snapshot: Snapshot) -> Html:
    charts = []
    for lane in lanes(snapshot, _whole(snapshot)):
        if len(lane.line.x) or len(lane.picks.x):
            title = (
                lane.label
                + (f" ({lane.unit})" if lane.unit else "")
                + (f", {lane.remark}" if lane.remark else "")
            )
            chart = _timeline(snapshot, title, lane.limits, height=140 if lane.name == "co2" else 96)
            if lane.unit:
                chart.y_axis()
            chart.line(lane.line, lane.name)
            chart.line(lane.picks, "petco2")
            chart.dots(lane.picks, "petco2")
            charts.append(chart.svg())
    shading = f" Each {block_word(snapshot.quality.task)} is shaded." if holds(snapshot) else ""
    caption = f"Minutes and seconds from the first volume. Dots are end-tidal values.{shading}"
    return tag("figure", *charts, tag("figcaption", caption)) if charts else NOTHING


def spectra(quality: Report) -> Html:
    top_hz = 5 * quality.band_hz[1] if quality.band_hz else 0.1
    charts = []
    for name, spectrum in quality.spectra.items():
        line = Line(spectrum.frequencies_hz, spectrum.power_pct)
        chart = Chart(REFERENCE_NAMES[name], (0, top_hz), (0, limits(line.y, 10)[1]), size=(_WIDTH // 3, 130))
        if quality.band_hz:
            chart.shade(*quality.band_hz)
        chart.y_axis()
        chart.x_axis(float(f"{top_hz / 4:.1g}"), lambda hz: f"{hz:.3g}")
        chart.line(line, name)
        charts.append(chart.svg())
    band = " The task band, {:.4f}–{:.4f} Hz, is shaded.".format(*quality.band_hz) if quality.band_hz else ""
    caption = tag("figcaption", f"Percent of each reference's power, by frequency in Hz.{band}")
    return tag("figure", tag("div", *charts, class_="thirds"), caption) if charts else NOTHING


def motion(snapshot: Snapshot) -> Html:
    scan = snapshot.scan
    if scan is None:
        return NOTHING
    if scan.motion is None or scan.fd_mm is None:
        return tag("p", "Motion is not known: the volumes were not realigned.")
    charts = []
    for title, values in (
        ("Translation (mm)", scan.motion[:, :3]),
        ("Rotation (°)", np.degrees(scan.motion[:, 3:])),
    ):
        chart = _timeline(snapshot, title, limits(values.ravel(), -0.5, 0.5), height=104)
        chart.y_axis()
        for axis, column in zip(_AXES, values.T, strict=True):
            chart.line(Line(scan.times_s, column), axis)
        charts.append(chart.svg())
    keys = (tag("span", f"{sides} axis", class_=f"key {axis}") for axis, sides in _AXES.items())
    figures = f"Framewise displacement: mean {scan.fd_mm.mean():.2f} mm, largest {scan.fd_mm.max():.2f} mm."
    return tag("figure", *charts, tag("figcaption", *keys, figures))


def _whole(snapshot: Snapshot) -> Span:
    return Span(0.0, max(elapsed_s(snapshot), 1.0))


def _timeline(snapshot: Snapshot, title: str, y: tuple[float, float], *, height: int) -> Chart:
    span = _whole(snapshot)
    chart = Chart(title, span, y, size=(_WIDTH, height))
    for hold in holds(snapshot):
        chart.shade(*hold)
    chart.x_axis(next((step_s for step_s in _TIME_STEPS_S if span.end_s <= 12 * step_s), span.end_s), clock)
    return chart

"""One run's report: an HTML file that needs no other file and no script, and prints well. Internal."""

from importlib.resources import files
from pathlib import Path

from rtcvr import __version__
from rtcvr.outputs.files import write_bytes
from rtcvr.outputs.report import findings, maps, methods, plots
from rtcvr.outputs.report.markup import Html, section, tag
from rtcvr.session.view import Run

__all__ = ["write_report"]


def write_report(path: Path, run: Run, *, is_simulated: bool = False) -> None:
    snapshot = run.snapshot
    style = (files(__name__) / "static" / "report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", f"{run.name}: CVR report"),
        tag("style", Html(style)),
    )
    body = tag(
        "body",
        findings.heading(run, is_simulated=is_simulated),
        findings.verdict(snapshot),
        section("Trials", findings.trials(snapshot)),
        section("Relative power", findings.power(snapshot.quality), plots.spectra(snapshot.quality)),
        section("Calls, faults and notes", findings.log(snapshot)),
        section("Traces", plots.traces(snapshot)),
        section("Head motion", plots.motion(snapshot)),
        section("Maps", *maps.figures(snapshot)),
        section("Regions", *maps.regions(snapshot)),
        section("Methods", methods.paragraph(run)),
        section("Settings", methods.settings(snapshot.protocol)),
        tag("footer", f"Made by rtcvr {__version__}. For research; not a medical device."),
    )
    write_bytes(path, f"<!doctype html>\n{tag('html', head, body, lang='en')}\n".encode(errors="replace"))

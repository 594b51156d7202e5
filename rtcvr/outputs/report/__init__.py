"""One run's report: an HTML file that needs no other file and no script, and prints well. Internal."""

from pathlib import Path

from rtcvr.outputs.files import write_bytes
from rtcvr.outputs.report import findings, headline, maps, methods, plots
from rtcvr.outputs.report.markup import page, section
from rtcvr.session.view import Run

__all__ = ["write_report"]


def write_report(path: Path, run: Run) -> None:
    snapshot = run.snapshot
    document = page(
        f"{run.name}: CVR report",
        findings.heading(run),
        findings.verdict(snapshot),
        headline.numbers(snapshot),
        headline.main_map(snapshot),
        section("Checks", findings.checks(snapshot.quality)),
        section("Trials", findings.trials(snapshot)),
        section("Relative power", findings.power(snapshot.quality), plots.spectra(snapshot.quality)),
        section("Calls, faults and notes", findings.log(snapshot)),
        section("Traces", plots.traces(snapshot)),
        section("Head motion", plots.motion(snapshot)),
        section("Maps", *maps.figures(snapshot)),
        section("Regions", *maps.regions(snapshot)),
        section("Methods", methods.paragraph(run)),
        section("Settings", methods.settings(snapshot.protocol)),
    )
    write_bytes(path, document)

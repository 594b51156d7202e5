"""The study's table: one row for each run, as a TSV that is safe to open in a spreadsheet."""

import json
import re
from pathlib import Path
from typing import Any

from rtcvr.estimators.maps import CVR_UNITS
from rtcvr.study.derivative import Record
from rtcvr.study.findings import Findings
from rtcvr.study.layout import StudyRun

Row = dict[str, Any]

_POWER = "Share of the reference's power in the task band"
_CVR = "Median CVR in grey matter against {}; n/a where the verdict rejects that reference"
CHECK_COLUMNS = {
    name: f"check_{name}" for name in ("sensors", "task", "timing", "head", "images", "response")
}
COLUMNS = {
    "name": ("The run; it starts the names of its files", ""),
    "participant_id": ("The participant", ""),
    "session_id": ("The session", ""),
    "task": ("The task label", ""),
    "status": ("done; failed: it could not be processed; pending: it has not been yet", ""),
    "verdict": ("good, warn, fallback, stop, or waiting if there was too little to judge", ""),
    "cause": ("Of the verdict", ""),
    "trusted_reference": ("The reference whose maps to use", ""),
    "trials": ("Holds or gas blocks that were judged", ""),
    "trials_ok": ("Those with no fault", ""),
    "power_petco2": (f"{_POWER}: end-tidal CO2", "%"),
    "power_rvt": (f"{_POWER}: belt", "%"),
    "power_gm": (f"{_POWER}: grey matter", "%"),
    "gm_cvr_petco2": (_CVR.format("end-tidal CO2"), CVR_UNITS["petco2"]),
    "gm_cvr_rvt": (_CVR.format("the belt"), CVR_UNITS["rvt"]),
    "method": ("Of those CVR values: the protocol's first that gave a CVR map", ""),
    "gm_mask": ("given, or a stand-in from image brightness", ""),
    "mean_fd": ("Mean framewise displacement", "mm"),
    "settings": ("The same for runs with the same protocol, flags and rtcvr version", ""),
    "report": ("The run's report, from this folder", ""),
    "message": ("Why the run failed, or what to beware of", ""),
    **{
        column: (f"The {name} check: ok, doubt, failed or unchecked", "")
        for name, column in CHECK_COLUMNS.items()
    },
    "main_reference": ("Of the run's main map", ""),
    "main_method": ("Of the run's main map", ""),
    "main_gm_cvr": (_CVR.format("main_reference, in main_unit"), ""),
    "main_unit": ("Of main_gm_cvr", ""),
    "outlier": (
        "low, high or no: main_gm_cvr among the task's good runs with the same reference, method and unit; "
        "n/a if the run is not good, or they are too few",
        "",
    ),
}


def row_of(run: StudyRun, record: Record | None) -> Row:
    row: Row = dict.fromkeys(COLUMNS) | {
        "name": run.name,
        "participant_id": f"sub-{run.participant}",
        "session_id": f"ses-{run.entities['ses']}" if "ses" in run.entities else None,
        "task": run.task,
    }
    if record is None:
        return row | {"status": "pending"}
    if isinstance(record.outcome, str):
        return row | {"status": "failed", "message": record.outcome}
    report = run.folder_in(Path()) / f"{run.name}_report.html"
    checks = record.outcome.get("checks", {})
    return row | {
        **_main_by_default(record.outcome),
        **record.outcome,
        **{column: checks.get(name) for name, column in CHECK_COLUMNS.items()},
        "status": "done",
        "settings": record.settings,
        "report": report.as_posix(),
    }


def _main_by_default(found: Findings) -> Row:
    """A record that names no main map, as those of 0.1.0, is summed up by its CVR against CO2."""
    if (cvr := found.get("gm_cvr_petco2")) is None:
        return {}
    method, unit = found.get("method"), CVR_UNITS["petco2"]
    return {"main_reference": "petco2", "main_method": method, "main_gm_cvr": cvr, "main_unit": unit}


def as_tsv(rows: list[Row]) -> str:
    lines = [list(COLUMNS), *([_cell(row[column]) for column in COLUMNS] for row in rows)]
    return "".join("\t".join(line) + "\n" for line in lines)


def sidecar() -> str:
    about = {
        column: {"Description": text} | ({"Units": unit} if unit else {})
        for column, (text, unit) in COLUMNS.items()
    }
    return json.dumps(about, indent=2) + "\n"


def _cell(value: object) -> str:
    if value is None or value == "":
        return "n/a"
    if not isinstance(value, str):
        return f"{value:.4g}"
    text = " ".join(value.replace('"', "'").split())
    # A spreadsheet runs what starts like a formula, and may split a cell at a comma or semicolon first.
    return re.sub(r"(^|[,;] ?)(?=[=+@]|-(?!-[a-z]))|^(?=-)", r"\1'", text)

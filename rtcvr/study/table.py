"""The study's table: one row for each run, as a TSV that is safe to open in a spreadsheet."""

import json
import re
from pathlib import Path
from typing import Any

from rtcvr.estimators.maps import CVR_UNITS
from rtcvr.study.derivative import Record
from rtcvr.study.layout import StudyRun

Row = dict[str, Any]

_POWER = "Share of the reference's power in the task band"
_CVR = "Median CVR in grey matter against {}; n/a where the verdict rejects that reference"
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
    return row | {
        **record.outcome,
        "status": "done",
        "settings": record.settings,
        "report": report.as_posix(),
    }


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

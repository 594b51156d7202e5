"""What the stored session holds, as replay, export and batch give it: the meaning of their numbers."""

import csv
import hashlib
import shutil
import tomllib

import nibabel as nib
import numpy as np
from scipy import ndimage

from tests.compatibility.bench import FAILED, GOOD, output_of, read_json, read_physio, sidecar_of, status_of

TOLERANCES = {
    "task": 0,
    "onset_s": 1.0,
    "hold_s": 1.5,
    "rise_mmhg": 1.0,
    "motion_mm": 0.5,
    "relative_power": 5.0,
    "band_hz": 1e-4,
    "line_delay_s": 0.5,
    "scan_start_s": 0.05,
    "note_s": 1.0,
    "given_up_s": 15.0,
    "grey_matter_lag_s": 0.6,
    "petco2": 1.0,
    "petco2_convolved": 1.0,
    "gm": 0.3,
    "highest_breath": 0.5,
    "StartTime": 0.05,
    "triggers_s": 0.05,
    "translation_mm": 1.0,
    "rotation_rad": 0.01,
    "gm_cvr_petco2": 0.02,
    "power_petco2": 5.0,
    "mean_fd": 0.3,
    "median": 0.025,
}


def good_run(bench):
    quality = read_json(bench.replayed / f"{GOOD}_quality.json")
    sidecar = read_json(bench.replayed / f"{GOOD}_ref-petco2_method-lagged_desc-delay_statmap.json")
    (note,) = (notice for notice in quality["notices"] if "Coughed" in notice["text"])
    return _run(quality) | {
        **_only(
            quality, "trials", "relative_power", "sufficient", "band_hz", "line_delay_s", "trusted_reference"
        ),
        **_only(sidecar, "VolumesAcquired", "GreyMatter", "Verdict"),
        **_only(sidecar["Fit"], "grey_matter_lag_s"),
        "note": {"kind": note["kind"], "text": note["text"], "note_s": note["time_s"]},
        "note_is_reported": note["text"] in (bench.replayed / f"{GOOD}_report.html").read_text("utf-8"),
    }


def failed_run(bench):
    quality = read_json(bench.replayed / f"{FAILED}_quality.json")
    return _run(quality) | {
        "cause": quality["cause"],
        "trials": [_only(trial, "onset_s", "status", "hold_s", "used") for trial in quality["trials"]],
        "given_up_s": next(call["time_s"] for call in quality["events"] if call["state"] == "fallback"),
    }


def tables(bench):
    references = _table(bench.replayed / f"{GOOD}_desc-references_timeseries.tsv")
    breaths = _table(bench.replayed / f"{GOOD}_desc-endtidal_timeseries.tsv")
    highest = max(breaths, key=lambda row: row["petco2_mmhg"])
    return {
        "references": [
            _only(row, "time_s", "petco2", "petco2_convolved", "petco2_used", "gm") for row in references[::8]
        ],
        "highest_breath": _only(highest, "time_s", "petco2_mmhg"),
    }


def regions(bench):
    rows = _table(bench.replayed / f"{GOOD}_desc-regions_medians.tsv")
    wanted = {"reference": "petco2", "method": "lagged", "memory": "whole", "map": "cvr"}
    return [_only(row, "region", "median", "unit") for row in rows if row.items() >= wanted.items()]


def motion(bench):
    """Half-way through, the head moves to its right, backwards and up."""
    image, folder = nib.load(bench.files(1)[0]), bench.folder("motion")
    still = ndimage.gaussian_filter(image.get_fdata()[..., 0], 0.7)
    moved = ndimage.shift(still, (0.2, -0.15, 0.1), mode="nearest")
    nib.Nifti1Image(np.stack([still] * 6 + [moved] * 6, -1), image.affine, image.header).to_filename(
        folder / "run.nii"
    )
    output_of("replay", "--bold", folder / "run.nii", "--out", folder / "out")
    last = _table(next(folder.glob("out/*_desc-motion_timeseries.tsv")))[-1]
    return {
        "translation_mm": [last[f"trans_{axis}"] for axis in "xyz"],
        "rotation_rad": [last[f"rot_{axis}"] for axis in "xyz"],
    }


def export(bench):
    return [_exported(*bench.files(run)) for run in (1, 2)]


def study(bench):
    """A good run, a failed one, and one whose images are cut short."""
    folder = bench.folder("study")
    source = shutil.copytree(bench.exported, folder / "bids")
    bold = next(source.rglob("*run-02_bold.nii.gz"))
    bold.with_name(bold.name.replace("run-02", "run-03")).write_bytes(bold.read_bytes()[:500])
    statuses = {}
    for run, task in enumerate(("good", "noexhale"), 1):
        flags = ["--task", task, "--protocol", bench.files(run)[2], "--method", "lagged", "--jobs", 1]
        grey = bench.replayed / f"{GOOD}_desc-gm_mask.nii.gz"
        statuses[task] = status_of("batch", source, folder / "out", "participant", *flags, "--gm-mask", grey)
    good, failed, broken = rows = _table(folder / "out/study.tsv")
    names = (
        "name",
        "participant_id",
        "session_id",
        "task",
        "status",
        "verdict",
        "trials",
        "trials_ok",
        "report",
    )
    measures = ("trusted_reference", "gm_cvr_petco2", "power_petco2", "mean_fd", "method", "gm_mask")
    return {
        "exit_statuses": statuses,
        "files": sorted(path.name for path in (folder / "out").iterdir()),
        "reports_exist": [(folder / "out" / row["report"]).is_file() for row in rows],
        "columns": list(good),
        "units": {key: about.get("Units", {}) for key, about in read_json(folder / "out/study.json").items()},
        "good": _only(good, *names, *measures),
        "failed": _only(failed, *names, "cause", "gm_cvr_petco2"),
        "broken": _only(broken, *names),
    }


def _run(quality):
    alignment = [_only(each, "stream", "method", "scan_start_s", "doubt") for each in quality["alignment"]]
    return _only(quality, "verdict", "task", "stopped_by_operator") | {"alignment": alignment}


def _exported(bold, physio, protocol):
    image, about, timing = nib.load(bold), sidecar_of(bold), sidecar_of(physio)
    times_s, columns = read_physio(physio)
    triggers_s = times_s[1:][np.diff(columns["trigger"]) > 1]
    return {
        "shape": image.shape,
        "affine": image.affine.ravel(),
        "voxels": hashlib.sha256(image.get_fdata().astype("<f8").tobytes()).hexdigest(),
        **_only(about, "RepetitionTime", "TaskName"),
        **_only(timing, "StartTime", "SamplingFrequency", "Columns"),
        "triggers_s": triggers_s[triggers_s > -1][:4].round(3),
        "petco2": np.nanmax(columns["co2"]),
        "protocol": {"task": tomllib.loads(protocol.read_text())["task"]},
    }


def _only(mapping, *keys):
    return {key: mapping[key] for key in keys}


def _table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [
            {key: _cell(text) for key, text in row.items()} for row in csv.DictReader(file, delimiter="\t")
        ]


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text

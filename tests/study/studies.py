"""A small BIDS study made from replay_data, and ways to look at what a batch made of it."""

import csv
import json
import shutil
from pathlib import Path

import nibabel as nib

REPLAY_DATA = Path(__file__).parents[2] / "replay_data"
PROTOCOL = str(REPLAY_DATA / "good" / "protocol.toml")
PATIENCE_S = 240


def add_run(root, name, example="good", *, echo_times_s=()):
    folder = root.joinpath(*(word for word in name.split("_") if word[:4] in ("sub-", "ses-")), "func")
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "Simulated <study>", "BIDSVersion": "1.10.0"}')
    for path in (REPLAY_DATA / example).glob("sub-*/func/*"):
        shutil.copyfile(path, folder / f"{name}_{path.name.split('_')[-1]}")
    bold, sidecar = folder / f"{name}_bold.nii.gz", folder / f"{name}_bold.json"
    for echo, time_s in enumerate(echo_times_s, start=1):
        shutil.copyfile(bold, folder / f"{name}_echo-{echo}_bold.nii.gz")
        (folder / f"{name}_echo-{echo}_bold.json").write_text(json.dumps({"EchoTime": time_s}))
    if echo_times_s:
        bold.unlink()
    return bold, sidecar


def truth(name, example="good"):
    return nib.load(REPLAY_DATA / example / "truth" / f"{name}.nii.gz").get_fdata()


def command(root, out, *flags):
    return ["batch", str(root), str(out), "participant", "--protocol", PROTOCOL, "--method", "lagged", *flags]


def rows(out):
    with (out / "study.tsv").open(encoding="utf-8", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}

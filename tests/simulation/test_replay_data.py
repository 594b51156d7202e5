import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from rtcvr.cli import main

RUNS = Path(__file__).parents[2] / "replay_data"


@pytest.mark.parametrize(("name", "verdict"), [("good", "good"), ("no-exhale", "fallback"), ("gas", "good")])
def test_each_run_replays_to_its_verdict_and_its_amplitude(name, verdict, tmp_path):
    folder = RUNS / name
    (bold,), (physio,) = folder.rglob("*_bold.nii.gz"), folder.rglob("*_physio.tsv.gz")
    flags = {"--bold": bold, "--physio": physio, "--protocol": folder / "protocol.toml", "--out": tmp_path}
    assert main(["replay", "--method=lagged", *(f"{flag}={path}" for flag, path in flags.items())]) == 0

    (quality,) = tmp_path.glob("*_quality.json")
    assert json.loads(quality.read_text(encoding="utf-8"))["verdict"] == verdict
    if verdict == "good":
        (found,) = tmp_path.glob("*_ref-petco2_method-lagged_desc-cvr_statmap.nii.gz")
        cvr, truth = (nib.load(path).get_fdata() for path in (found, folder / "truth" / "cvr.nii.gz"))
        assert np.median(np.nan_to_num(cvr)[truth > 0.1] / truth[truth > 0.1]) == pytest.approx(1, abs=0.1)

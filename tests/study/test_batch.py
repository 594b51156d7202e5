"""The command as a user runs it, with real worker processes."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig

import nibabel as nib
import numpy as np
import pytest

from rtcvr.cli import main
from tests.study.studies import PATIENCE_S, REPLAY_DATA, add_run, command, rows, truth

GOOD, BROKEN, NO_EXHALE = "sub-01_ses-a_task-bh", "sub-02_task-bh_run-1", "sub-02_task-bh_run-2"


def test_a_study_with_a_bad_run_gives_a_valid_dataset_of_the_rest(tmp_path, capsys):
    root, out = tmp_path / "my study", tmp_path / "my study" / "derivatives" / "rtcvr"
    add_run(root, GOOD, echo_times_s=(0.015, 0.035))
    broken, _ = add_run(root, BROKEN)
    broken.write_bytes(broken.read_bytes()[:100_000])
    add_run(root, NO_EXHALE, "no-exhale")
    shutil.copyfile(broken, broken.with_name("sub-02_task-motor_bold.nii.gz"))
    for label, example in (("01", "good"), ("02", "no-exhale")):
        shutil.copyfile(REPLAY_DATA / example / "truth" / "grey.nii.gz", tmp_path / f"gm{label}.nii.gz")

    assert main(command(root, out, "--jobs", "2", "--gm-mask", str(tmp_path / "gm{sub}.nii.gz"))) == 1

    printed = capsys.readouterr().out
    assert "Left out, with no physio: task-motor" in printed
    (median,) = re.findall(r"median (\S+) %BOLD/mmHg", printed)
    assert f"{GOOD}: good, grey matter {median} %/mmHg." in printed  # the only good run
    table = rows(out)
    assert [(name, row["status"], row["verdict"]) for name, row in table.items()] == [
        (GOOD, "done", "good"),
        (BROKEN, "failed", "n/a"),
        (NO_EXHALE, "done", "fallback"),
    ]
    assert broken.name in table[BROKEN]["message"]
    assert table[NO_EXHALE]["gm_cvr_petco2"] == "n/a"
    assert_grey_cvr_is_the_maps_and_near_the_truth(table[GOOD], out)
    links = re.findall(r'<a href="([^"]+)"', (out / "study.html").read_text(encoding="utf-8"))
    assert links == ["study.tsv", table[GOOD]["report"], table[NO_EXHALE]["report"]]
    assert all((out / link).is_file() for link in links)
    assert_valid_bids(out)


def assert_grey_cvr_is_the_maps_and_near_the_truth(row, out):
    cvr = nib.load(out / f"sub-01/ses-a/func/{GOOD}_ref-petco2_method-lagged_desc-cvr_statmap.nii.gz")
    grey, stated = truth("grey") > 0, float(row["gm_cvr_petco2"])
    assert stated == pytest.approx(np.nanmedian(cvr.get_fdata()[grey]), rel=1e-3)
    assert stated == pytest.approx(np.median(truth("cvr")[grey]), rel=0.15)
    assert (row["gm_mask"], row["trials_ok"]) == ("given", "4")


def assert_valid_bids(folder):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    result = subprocess.run([validator, folder, "--format", "json"], capture_output=True, timeout=PATIENCE_S)
    report = json.loads(result.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert report["summary"]["subjects"]


def test_after_a_kill_no_worker_lives_on_and_the_batch_resumes(tmp_path, capsys):
    root, out, names = tmp_path / "study", tmp_path / "out", [f"sub-0{n}_task-bh" for n in (1, 2, 3)]
    for name in names:
        add_run(root, name)
    arguments = command(root, out, "--jobs", "1")
    with subprocess.Popen([sys.executable, "-m", "rtcvr", *arguments], stdout=subprocess.PIPE) as batch:
        try:
            assert any(line.startswith(names[0].encode()) for line in batch.stdout)
        finally:
            batch.kill()
        batch.communicate(timeout=PATIENCE_S)  # its output ends only when its workers have
    first = out / "sub-01" / "func" / f"{names[0]}_quality.json"
    written_ns = first.stat().st_mtime_ns

    assert main(arguments) == 0

    assert first.stat().st_mtime_ns == written_ns
    assert [row["verdict"] for row in rows(out).values()] == ["good"] * 3
    assert not list(out.glob(".rtcvr/tmp/*"))

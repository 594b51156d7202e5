import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from rtcvr.cli import main
from rtcvr.protocol import load_protocol
from rtcvr.simulation import simulate
from rtcvr_adapters.physio import bids

PROTOCOL = '[task]\ntrials = 3\n[physio]\nco2 = "CH4"\n[imaging]\nsmoothing_fwhm_mm = 4\n'


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(PROTOCOL)
    return ["simulate", "--out", "sim", "--protocol", "site.toml", "--shape", "16x20x12", "--tr", "2"]


def files(pattern="*"):
    return {path: path.read_bytes() for path in Path("sim").rglob(pattern) if path.is_file()}


def test_the_files_hold_the_run_and_its_truth(command):
    assert main([*command, "--scenario", "no-exhale", "--seed", "3", "--from-trial", "2"]) == 0
    protocol = load_protocol("sim/protocol.toml")
    assert (protocol.task.trials, protocol.imaging.smoothing_fwhm_mm, protocol.physio.co2) == (3, 4, None)
    run = simulate("no-exhale", seed=3, from_trial=2, task=protocol.task, shape=(16, 20, 12), tr_s=2)

    bold = nib.load(*files("*_bold.nii.gz"))
    assert np.array_equal(bold.dataobj, np.stack([volume.data for volume in run.volumes()], axis=-1))
    assert np.allclose(bold.affine, run.series.affine) and bold.header.get_zooms()[3] == 2
    (physio,) = bids.read(str(*files("*_physio.tsv.gz")))
    assert (physio.start_s, physio.channels) == (-30, run.physio.channels)
    assert np.allclose(physio.values, run.physio.values, rtol=1e-4)
    assert np.array_equal(nib.load("sim/truth/cvr.nii.gz").dataobj, run.truth.cvr)
    trials = json.loads(Path("sim/truth/truth.json").read_text())["trials"]
    assert [trial["cause"] for trial in trials] == [None, "no-exhale", "no-exhale"]


def test_added_scenarios_reach_the_files(command):
    added = ["--add", "co2-gain:1.5:100:50", "--add", "mean-removed", "--add", "lost-volumes::60"]
    assert main([*command, *added]) == 0
    assert json.loads(Path("sim/truth/truth.json").read_text())["conditions"] == [
        {"name": "co2-gain", "size": 1.5, "start_s": 100, "length_s": 50},
        {"name": "mean-removed", "size": 1, "start_s": None, "length_s": None},
        {"name": "lost-volumes", "size": 0.25, "start_s": 60, "length_s": None},
    ]
    bold = nib.load(*files("*_bold.nii.gz")).get_fdata()
    assert abs(np.nanmean(bold)) < 2 and np.isfinite(bold[..., :30]).all() and np.isnan(bold).any()


def test_the_command_it_prints_makes_maps(command, capsys):
    assert main(command) == 0
    assert main(capsys.readouterr().out.splitlines()[-1].split()[1:]) == 0
    assert list(Path("out").rglob("*_ref-petco2_method-lagged_desc-cvr_statmap.nii.gz"))


def test_it_overwrites_only_when_asked_and_then_leaves_one_run(command, capsys):
    assert main(command) == 0
    before = files()
    assert main([*command, "--seed", "1"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert files() == before
    assert main([*command, "--seed", "1", "--overwrite"]) == 0
    assert [path.name for path in Path("sim").glob("sub-*")] == ["sub-simulated01"]
    assert len(files()) == len(before)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tr", "1500"], "TR in seconds"),
        (["--from-trial", "4"], "1 to 3"),
        (["--shape", "256x256x256"], "smaller --shape"),
        (["--shape", "40x48x1"], "at least 8"),
        (["--add", "co2-gain:much"], "like co2-gain:1.5"),
        (["--add", "co2-gain:1:2:3:4"], "like co2-gain:1.5"),
        (["--add", "sneeze"], "choose from good"),
        (["--add", "lost-volumes:1"], "a smaller size"),
        (["--out", "site.toml"], "give --out a folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(command, capsys, flags, words):
    assert main([*command, "--tr", "1", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not Path("sim").exists()

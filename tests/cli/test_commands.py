import gzip
import itertools
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import urllib.request
from contextlib import ExitStack, closing
from dataclasses import replace

import nibabel as nib
import numba
import numpy as np
import pytest

from rtcvr.cli import main
from rtcvr.cli.running import tell_of_compiling
from rtcvr.driver.recording import Recording
from rtcvr.events import Breaths, ProtocolChoice
from rtcvr.protocol import protocol_toml
from rtcvr.session.session import Arrival
from tests.adapters.images.dicom_scanner import T2STAR_S, DicomScanner
from tests.adapters.images.scanner_events import simulated
from tests.adapters.listening import free_port
from tests.cli.processes import running
from tests.session import scenes
from tests.session.scenes import COUNT, NOON, TR_S, made


def rtcvr(*arguments):
    return main(list(map(str, arguments)))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A session's dataset. Its second run lacks a volume, and has per-breath values beside its samples."""
    folder, truth = tmp_path_factory.mktemp("session"), made().truth
    choice = Arrival(NOON - 99, ProtocolChoice(name="test", toml=protocol_toml(made().protocol)))
    first = scenes.physio_arrivals(made().physio, 55.0), scenes.volume_arrivals(made())
    breaths = Breaths(stream="gas", times_s=truth.breath_times_s, petco2_mmhg=truth.petco2_mmhg)
    second = (
        scenes.physio_arrivals(made().physio, 55.0, at_s=NOON + 400),
        [a for a in scenes.volume_arrivals(made(), count=6, at_s=NOON + 400, id="2") if a.item.index != 4],
        [Arrival(NOON + 399, breaths)],
    )
    with closing(Recording(folder, writes=True)) as recording:
        for arrival in scenes.watched([choice], *first, *second):
            recording.append(arrival)
    assert rtcvr("export", folder / "session.sqlite", "--out", folder / "bids") == 0
    return folder / "bids"


@pytest.fixture
def files(exported):
    stem = "sub-simulated_task-good_run-01"
    func = exported / "sub-simulated/func"
    return (
        func / f"{stem}_bold.nii.gz",
        func / f"{stem}_physio.tsv.gz",
        exported / f"code/{stem}_protocol.toml",
    )


def test_export_keeps_voxels_geometry_and_timing(exported, files):
    image = nib.load(files[0])
    np.testing.assert_array_equal(image.get_fdata(), np.stack([v.data for v in made().volumes()], axis=-1))
    np.testing.assert_allclose(image.affine, made().series.affine, atol=1e-4)
    sidecar = json.loads(files[1].with_suffix("").with_suffix(".json").read_text())
    trigger = np.loadtxt(files[1])[:, sidecar["Columns"].index("trigger")]
    onsets_s = (
        sidecar["StartTime"] + (1 + np.flatnonzero(np.diff(trigger) > 1)) / sidecar["SamplingFrequency"]
    )
    np.testing.assert_allclose(onsets_s, TR_S * np.arange(COUNT), atol=0.011)
    second = nib.load(*exported.rglob("*run-02_bold.nii.gz")).get_fdata()
    assert image.header.get_zooms()[3] == TR_S
    assert np.isnan(second).all(axis=(0, 1, 2)).tolist() == [False] * 4 + [True, False]


def test_export_is_valid_bids_and_is_not_overwritten_unasked(exported, capsys):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    result = subprocess.run([validator, exported, "--format", "json"], capture_output=True, text=True)
    assert [i for i in json.loads(result.stdout)["issues"]["issues"] if i["severity"] == "error"] == []
    assert len(list(exported.rglob("*run-02_recording-*_physio.tsv.gz"))) == 2
    assert (
        rtcvr("export", exported.parent, "--out", exported) == 1 and "--overwrite" in capsys.readouterr().err
    )


def test_export_writes_each_echo_beside_their_combination(tmp_path):
    run, times_s = simulated(3), (0.015, 0.035)
    scanner = DicomScanner(tmp_path / "scanner", echo_times_s=times_s)
    for volume in run:
        scanner.write(volume)
    assert rtcvr("export", tmp_path / "scanner", "--out", tmp_path / "bids") == 0
    combined, *echoes = sorted((tmp_path / "bids/sub-01/func").glob("*_bold.nii.gz"))
    assert "_rec-combined_run-01_bold" in combined.name
    truth = np.stack([volume.data for volume in run], axis=-1)
    for number, (path, time_s) in enumerate(zip(echoes, times_s, strict=True), start=1):
        assert f"_run-01_echo-{number}_bold" in path.name
        assert json.loads(path.with_suffix("").with_suffix(".json").read_text())["EchoTime"] == time_s
        decay = np.exp((times_s[0] - time_s) / T2STAR_S)
        np.testing.assert_allclose(nib.load(path).get_fdata(), truth * decay, atol=1)


def test_compiling_is_announced_once(capsys):
    with ExitStack() as stack:
        tell_of_compiling(stack)
        assert not capsys.readouterr().err
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    assert capsys.readouterr().err.count("compiling") == 1


def test_check_prints_what_replay_writes(files, tmp_path, capsys):
    assert rtcvr("check", files[1], "--protocol", files[2], "--json") == 0
    checked = json.loads(capsys.readouterr().out)
    assert (
        rtcvr("replay", "--bold", files[0], "--physio", files[1], "--protocol", files[2], "--out", tmp_path)
        == 0
    )
    replayed = json.loads(next(tmp_path.glob("*_quality.json")).read_text())
    assert checked["verdict"] == replayed["verdict"] == "good" and "scans" not in checked
    assert checked["relative_power"]["petco2"] == pytest.approx(replayed["relative_power"]["petco2"], abs=0.1)


def test_channels_can_be_named_by_a_flag(tmp_path, files, capsys):
    physio = made().physio
    names = {channel.name: f"A{index}" for index, channel in enumerate(physio.channels)}
    header = "\t".join(["time [s]", *(f"{names[c.name]} [{c.unit or 'V'}]" for c in physio.channels)])
    times_s = np.arange(len(physio.values)) / physio.rate_hz
    np.savetxt(
        path := tmp_path / "daq.txt", np.c_[times_s, physio.values], "%.4f", "\t", header=header, comments=""
    )
    assert rtcvr("check", path, "--protocol", files[2]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert all(name in line for name in names.values())
    flags = [f"--channel={role}={names[role]}" for role in ("co2", "trigger")]
    assert rtcvr("check", path, "--protocol", files[2], "--json", *flags) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "good"


def test_a_truncated_run_is_an_error_and_leaves_no_results(files, tmp_path, capsys):
    whole = gzip.decompress(files[0].read_bytes())
    (cut := tmp_path / "cut.nii.gz").write_bytes(gzip.compress(whole[: len(whole) // 2]))
    assert rtcvr("replay", "--bold", cut, "--protocol", files[2], "--out", tmp_path / "out") == 1
    assert "cut short" in capsys.readouterr().err.splitlines()[-1] and not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("sources", [[], ["session.sqlite", "--bold", "run.nii"], ["missing.sqlite"]])
def test_replay_needs_one_kind_of_input(sources, tmp_path, capsys):
    assert rtcvr("replay", *sources, "--out", tmp_path) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "--bold" in line


def test_doctor_shows_what_arrives_and_what_does_not(files, tmp_path, capsys):
    scanner = DicomScanner(tmp_path)
    for volume in list(made().volumes())[:3]:
        scanner.write(replace(volume, series=replace(volume.series, volumes=None)))
    rtcvr("doctor", "--bold", tmp_path, "--physio", files[1], "--protocol", files[2], "--seconds", 60)
    shown = capsys.readouterr().out
    for text in (
        "3 volumes, 14x16x10",
        "TR 2 s",
        "co2 (as co2), 100 Hz",
        "70 triggers at 2 s",
        "ms with its maps",
    ):
        assert text in shown
    assert (
        rtcvr("doctor", "--bold", tmp_path, "--physio", f"zmq://127.0.0.1:{free_port()}", "--seconds", 0.5)
        == 1
    )
    assert "Nothing arrived" in capsys.readouterr().out


@pytest.mark.parametrize("is_scanning", [True, False])
def test_doctor_watches_whether_a_folder_and_a_file_grow(tmp_path, capsys, is_scanning):
    folder, table, done = tmp_path / "scanner", tmp_path / "today.csv", threading.Event()
    folder.mkdir()
    table.write_text("Time (s),CO2 (mmHg)\n")
    scanner, volumes = DicomScanner(folder), enumerate(made().volumes())

    def write(count):
        for second, volume in itertools.islice(volumes, count):
            scanner.write(replace(volume, series=replace(volume.series, volumes=None)))
            with table.open("a") as file:
                file.writelines(f"{second + i / 50},{40 * (second % 4 < 2)}\n" for i in range(50))
            if done.wait(0.15 * is_scanning):
                return

    write(0 if is_scanning else 12)
    scan = threading.Thread(target=write, args=(None if is_scanning else 0,))
    scan.start()
    status = rtcvr("doctor", "--bold", folder, "--physio", table, "--watch", "--seconds", 5)
    done.set()
    scan.join()
    shown = capsys.readouterr().out
    assert "TR 2 s" in shown and "CO2 (as co2), 50 Hz" in shown
    assert (status, shown.count("Nothing new came")) == ((0, 0) if is_scanning else (1, 2))


@pytest.mark.skipif(sys.platform == "win32", reason="the test sends a POSIX signal")
def test_demo_serves_its_console_until_interrupted():
    with running("demo", "--no-browser", "--port", 0, "--scenario", "no-exhale", "--speed", 100) as demo:
        demo.wait_for("FALLBACK")
        with urllib.request.urlopen(re.search(r"http://127\.0\.0\.1:\d+/", demo.output)[0]) as page:
            assert b'role="status"' in page.read()
        assert demo.end() == 0

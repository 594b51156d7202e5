"""End to end: the monitor is a process of its own, and the test is the scanner and the gas analyser."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import nibabel as nib
import numpy as np
import pytest

from rtcvr.cli import main
from rtcvr.driver.recording import Recording
from rtcvr.events import Samples, Volume
from rtcvr.protocol import protocol_toml
from rtcvr_adapters.streams.zeromq.sender import Sender
from tests.adapters.images.dicom_scanner import SECRETS, DicomScanner
from tests.adapters.listening import free_port
from tests.adapters.streams.broker import Mosquitto, samples_message
from tests.cli.processes import PATIENCE_S, running
from tests.session import scenes
from tests.session.scenes import COUNT, made

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the tests send POSIX signals")


@pytest.fixture
def site(tmp_path):
    """The monitor's command, without physio."""
    (tmp_path / "scanner").mkdir()
    (tmp_path / "protocol.toml").write_text(protocol_toml(made().protocol))
    places = {"--bold": "scanner", "--protocol": "protocol.toml", "--out": "live"}
    return ["monitor", *(part for flag, name in places.items() for part in (flag, tmp_path / name))]


def require_replay_to_equal(live, again):
    # In its own process, as the last bits of the standard errors depend on the number of BLAS threads.
    replay = [sys.executable, "-m", "rtcvr", "replay", live / "session.sqlite", "--out", again]
    subprocess.run(replay, check=True, timeout=PATIENCE_S)
    maps = list(live.glob("*.nii.gz"))
    assert len(maps) > 10
    for path in maps:
        np.testing.assert_array_equal(nib.load(path).get_fdata(), nib.load(again / path.name).get_fdata())
    (quality,) = live.glob("*_quality.json")
    assert quality.read_text() == (again / quality.name).read_text()
    return json.loads(quality.read_text())


def test_dicom_and_mqtt_give_the_truth_and_the_recording_gives_it_again(site, tmp_path, mosquitto_path):
    scanner, live = DicomScanner(tmp_path / "scanner", patient=True), tmp_path / "live"
    arrivals = sorted(
        [*scenes.physio_arrivals(made().physio, 4321.0), *scenes.volume_arrivals(made())],
        key=lambda a: a.time_s,
    )
    with Mosquitto(mosquitto_path, tmp_path) as broker:
        states, sequence = broker.watch("wall/state"), iter(range(10**6))
        more = ["--physio", f"{broker.address}/gas", "--publish", f"{broker.address}/wall", "--port", 0]
        with running(*site, *more) as monitor:
            broker.wait_for_subscriber()
            for _, event in arrivals:
                if isinstance(event, Volume):
                    scanner.write(event)
                    time.sleep(0.03)
                else:
                    broker.publish("gas", samples_message(event, next(sequence)))
            monitor.wait_for(lambda: any(live.glob("*_timings.json")) and states[-1]["final"])
            assert monitor.end() == 0
    quality = require_replay_to_equal(live, tmp_path / "again")
    assert (quality["verdict"], states[-2]["state"]) == ("good", "good")
    assert (quality["alignment"][0]["method"], quality["alignment"][0]["scan_start_s"]) == (
        "triggers",
        4321.0,
    )
    cvr, truth = (
        nib.load(*live.glob("*ref-petco2_method-lagged_desc-cvr_statmap.nii.gz")).get_fdata(),
        made().truth,
    )
    assert np.nanmedian(cvr[truth.grey] / truth.cvr[truth.grey]) == pytest.approx(1, abs=0.12)
    everything = monitor.output.encode() + b"".join(path.read_bytes() for path in live.iterdir())
    assert not any(secret.encode() in everything for secret in SECRETS)


def recorded_rows(live):
    with closing(sqlite3.connect(f"{(live / 'session.sqlite').as_uri()}?mode=ro", uri=True)) as database:
        return database.execute("SELECT id, header, payload FROM events").fetchall()


def test_killed_at_twenty_moments_it_loses_and_doubles_nothing(site, tmp_path):
    scanner, live, table = DicomScanner(tmp_path / "scanner"), tmp_path / "live", tmp_path / "gas.csv"
    physio, chance = made().physio, random.Random(0)
    times_s = 500 + physio.start_s + np.arange(len(physio.values)) / physio.rate_hz
    ends = np.searchsorted(times_s, 500 + scenes.TR_S * np.arange(1, COUNT))
    parts = np.split(np.column_stack([times_s, physio.values]), ends)
    steps = iter(zip(parts, made().volumes(), strict=True))
    table.write_text(",".join(["time [s]", *(f"{c.name} [{c.unit or 'V'}]" for c in physio.channels)]) + "\n")

    def step():
        rows, volume = next(steps)
        with table.open("a") as file:
            np.savetxt(file, rows, "%.4f", ",")
        scanner.write(volume)

    command = [*site, "--physio", table, "--no-console"]
    for life in range(20):
        with running(*command) as monitor:
            monitor.wait_for("Resuming" if life else "Recording")
            for _ in range(3):
                step()
                time.sleep(chance.uniform(0, 0.3))
            before = recorded_rows(live)
            monitor.end(signal.SIGKILL)
        assert recorded_rows(live)[: len(before)] == before
    for _ in range(COUNT - 60):
        step()
    with running(*command) as monitor:
        monitor.wait_for(lambda: any(live.glob("*_timings.json")))
        assert monitor.end() == 0
    with closing(Recording(live)) as recording:
        events = [arrival.item for arrival in recording.arrivals()]
    assert [event.index for event in events if isinstance(event, Volume)] == list(range(COUNT))
    values = np.vstack([event.values for event in events if isinstance(event, Samples)])
    np.testing.assert_allclose(values, physio.values, atol=1e-4)
    quality = require_replay_to_equal(live, tmp_path / "again")
    assert quality["verdict"] == "good" and quality["alignment"][0]["scan_start_s"] == pytest.approx(500)
    written = {path: path.stat().st_mtime_ns for path in live.glob("*_quality.json")}
    with running(*command) as monitor:  # a run that is written is left alone
        monitor.wait_for("Resuming")
        assert monitor.end() == 0
    assert written == {path: path.stat().st_mtime_ns for path in live.glob("*_quality.json")}


def test_what_zeromq_has_acknowledged_survives_a_kill(site, tmp_path):
    site[site.index("--bold") + 1] = address = f"zmq://127.0.0.1:{free_port()}"
    with running(*site, "--no-console") as monitor, Sender(address) as sender:
        for volume in list(made().volumes())[:20]:
            sender.offer(volume)
            assert sender.wait(PATIENCE_S)
        monitor.end(signal.SIGKILL)
    with closing(Recording(tmp_path / "live")) as recording:
        assert [a.item.index for a in recording.arrivals() if isinstance(a.item, Volume)] == list(range(20))


def test_it_says_why_files_start_no_run(site, tmp_path):
    (old := tmp_path / "scanner/old.dcm").touch()
    os.utime(old, (0, 0))
    with running(*site, "--no-console") as monitor:
        monitor.wait_for("left alone (1); rtcvr replay reads them")
        for index in range(2):  # with no TR
            nib.save(nib.Nifti1Image(np.ones((4, 4, 4), "i2"), np.eye(4)), old.with_name(f"vol{index}.nii"))
        monitor.wait_for("add ?tr=SECONDS")
        assert monitor.end() == 0


def test_a_run_that_is_there_is_written_however_soon_the_stop_comes(site, tmp_path):
    scanner = DicomScanner(tmp_path / "scanner")
    for volume in made().volumes():
        scanner.write(volume)
    with running(*site, "--no-console") as monitor:
        monitor.wait_for("Recording to")
        assert monitor.end(signal.SIGTERM) == 0
    (table,) = (tmp_path / "live").glob("*_desc-references_timeseries.tsv")
    assert len(table.read_text().splitlines()) == 1 + COUNT


def test_with_a_full_disk_it_goes_on_loudly_and_still_sees_a_silent_scanner(site, tmp_path):
    import resource

    scanner = DicomScanner(tmp_path / "scanner")
    with running(*site, "--no-console") as monitor:
        monitor.wait_for("Recording")
        for volume in list(made().volumes())[:40]:
            if volume.index == 5:
                if not hasattr(resource, "prlimit"):
                    pytest.skip("the disk is made full by a limit that only Linux can set from outside")
                monitor.wait_for("has started")
                resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (100, 100))
            scanner.write(volume)
        for text in ("NOT BEING RECORDED", "trial 1 at", "Silent source"):
            monitor.wait_for(text)
        assert monitor.end() == 1
    assert "are not saved" in monitor.output.splitlines()[-1]


def test_a_source_that_cannot_start_is_one_line(site, tmp_path, capsys):
    site[2] = f"{site[2]}?colour=red"
    assert main([*map(str, site), "--no-console"]) == 1
    assert "unknown option 'colour'" in capsys.readouterr().err.splitlines()[-1]

import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtcvr.driver.recording import Recording
from rtcvr.errors import InputError, OutputError
from rtcvr.events import Fault, Note, Samples, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.live.intake import Intake, Repeats
from rtcvr.protocol import load_protocol
from rtcvr.session.session import Arrival
from tests.adapters.listening import wait_until
from tests.session import scenes
from tests.session.scenes import made

VERSION_1 = Path(__file__).parent / "version1"


@pytest.fixture
def recording(tmp_path):
    with closing(Recording(tmp_path, writes=True)) as opened:
        yield opened


def drain(intake):
    return [arrival.item for arrival in iter(lambda: intake.get(0), None)]


def test_files_of_version_1_still_replay():
    with closing(Recording(VERSION_1 / "session.sqlite")) as recording:
        (run,), _ = scenes.play(recording.arrivals())
    assert run.snapshot.protocol == load_protocol(VERSION_1 / "protocol.toml")
    assert (run.name, len(run.snapshot.scan.times_s), run.snapshot.was_stopped) == ("simulated", 8, True)
    assert (
        run.alignments[0].start_s == pytest.approx(100, abs=0.05) and run.snapshot.scan.grid.size == 6 * 6 * 4
    )


def test_masks_are_recorded_without_their_file_names(recording):
    recording.append(Arrival(1.0, Masks(grey=Image("Zzyzx.nii", np.ones((2, 3, 4)), 2 * np.eye(4)))))
    masks = recording.get(1).item
    assert masks.brain is None and masks.grey.name == "--gm-mask" and masks.grey.affine[0, 0] == 2


def test_only_one_monitor_records_to_a_folder(recording, tmp_path):
    with pytest.raises(OutputError, match="Another rtcvr"):
        Recording(tmp_path, writes=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 2", "upgrade"),
        ("PRAGMA application_id = 0", "not a recording"),
        (None, "cut short"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(tmp_path, damage, message):
    content = (VERSION_1 / "session.sqlite").read_bytes()
    (path := tmp_path / "session.sqlite").write_bytes(content if damage else content[: len(content) // 2])
    if damage:
        with closing(sqlite3.connect(path)) as database:
            database.execute(damage)
    with pytest.raises(InputError, match=message):
        list(Recording(path).arrivals())


def test_a_slow_consumer_gets_every_volume_from_a_bounded_queue(recording):
    intake, got = Intake(recording, ram_bytes=50_000), []
    for volume in made().volumes():
        intake.put(volume)
        assert intake.held_bytes <= 50_000
        if volume.index % 9 == 0:
            got.append(intake.get(0).item)
    got += drain(intake)
    np.testing.assert_array_equal([v.data for v in got], [v.data for v in made().volumes()])


def test_on_a_full_disk_sources_wait_for_room_and_the_loss_is_recorded_later(recording):
    intake, got = Intake(recording, ram_bytes=50_000), []
    recording._query("PRAGMA max_page_count = 20")
    (
        source := threading.Thread(target=lambda: [intake.put(v) for v in made().volumes()], daemon=True)
    ).start()
    wait_until(lambda: "NOT BEING RECORDED" in intake.problem)
    while len(got) < scenes.COUNT:
        got.append(intake.get(30).item.index)
        assert intake.held_bytes <= 50_000
    source.join()
    lost = scenes.COUNT - recording.last_id()
    recording._query("PRAGMA max_page_count = 1000")
    intake.put(Note(text="space was freed"))
    fault = recording.get(recording.last_id()).item
    assert got == list(range(scenes.COUNT)) and not intake.problem
    assert isinstance(fault, Fault) and fault.message.startswith(f"{lost} events")


def test_what_is_read_again_after_a_restart_is_dropped(recording):
    physio, volumes = scenes.on_clock(made().physio, 0.0), list(made().volumes())[:6]
    for event in [*volumes[:4], *list(scenes.pieces(physio, 70))[:5]]:
        recording.append(Arrival(0.0, event))
    repeats = Repeats(recording, is_file=True)
    fresh = list(filter(None, map(repeats.without, [*volumes, *scenes.pieces(physio, 200)])))
    assert [event.index for event in fresh if isinstance(event, Volume)] == [4, 5]
    np.testing.assert_array_equal(
        np.vstack([e.values for e in fresh if isinstance(e, Samples)]), physio.values[350:]
    )
    another = replace(physio, values=made(1).physio.values)
    assert Repeats(recording, is_file=True).without(another) is another


def test_a_copy_without_its_log_is_suspected(recording, tmp_path):
    recording.append(Arrival(0.0, Note(text="only in the log")))
    (copy := tmp_path / "copy.sqlite").write_bytes(recording.path.read_bytes())
    with pytest.raises(InputError, match="-wal"):
        Recording(copy)
    recording._query("PRAGMA wal_checkpoint")
    copy.write_bytes(recording.path.read_bytes())
    assert "may be missing" in Recording(copy).caveat and not Recording(VERSION_1).caveat

import tempfile
import tracemalloc

import numpy as np

from rtcvr.driver.disk_store import DiskStore

ROWS = np.random.default_rng(0).random((50, 1000), np.float32)


def require_all_rows(store):
    np.testing.assert_array_equal([store.row(index) for index in range(len(ROWS))], ROWS)
    np.testing.assert_array_equal(store.block(48, slice(100, 2000)), ROWS[:48, 100:])


def test_rows_come_back_from_disk_and_ram(tmp_path):
    store = DiskStore(tmp_path, ram_bytes=5 * ROWS[0].nbytes)
    for row in ROWS:
        store.append(row)
        store.row(0)
    require_all_rows(store)


def test_memory_is_bounded_for_a_long_run(tmp_path):
    store = DiskStore(tmp_path, ram_bytes=100_000)
    tracemalloc.start()
    for _ in range(3400):
        store.append(ROWS[0].copy())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 0.1 * 3400 * ROWS[0].nbytes


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    with (tmp_path / "voxels").open("w+b", buffering=0) as file:

        class Disk:
            is_full, seek, read, close = False, file.seek, file.read, file.close

            def write(self, data):
                return file.write(bytes(data)[:7] if Disk.is_full else data)

        monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Disk())
        store = DiskStore(ram_bytes=1)
        for index, row in enumerate(ROWS):
            Disk.is_full = 10 <= index < 30
            store.append(row)
        require_all_rows(store)

"""What it costs to read scanner exports, against pydicom with nibabel, and to watch a full folder."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pydicom
from threadpoolctl import threadpool_limits

from benchmarks.recordings import DATA
from rtcvr.events import Series, Volume
from rtcvr_adapters.images import folder
from rtcvr_adapters.images.scanner.watch import Watcher
from tests.adapters.images.dicom_scanner import DicomScanner

_OLD_FILES = 20_000
_SIMULATED = {
    "104x104x72 mosaic": ((104, 104, 72), (0.03,)),
    "88x88x52 mosaic, five echoes": ((88, 88, 52), (0.011, 0.029, 0.047, 0.065, 0.083)),
}
_REAL = ("siemens_mosaic_live_export", "siemens_xa30", "ge_hyperband", "philips_classic")


def best_s(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def read_with_rtcvr(path: Path) -> int:
    return sum(isinstance(event, Volume) for event in folder.read(str(path)))


def read_with_libraries(path: Path) -> None:
    """Voxels and geometry only: no sorting, stacking or echo combination."""
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom.dicomwrappers import wrapper_from_data

        for file in path.iterdir():
            wrapper = wrapper_from_data(pydicom.dcmread(file))
            _ = wrapper.get_data(), wrapper.affine


def compare(name: str, path: Path) -> None:
    volumes = read_with_rtcvr(path)
    ours_s, theirs_s = (best_s(partial(read, path)) for read in (read_with_rtcvr, read_with_libraries))
    print(
        f"{name:32}{1000 * ours_s / volumes:7.1f} ms a volume, {ours_s / theirs_s:.2f} of the libraries' time"
    )


def simulate(path: Path, shape: tuple[int, int, int], echo_times_s: tuple[float, ...]) -> None:
    series = Series(id="run", name="run", shape=shape, affine=np.diag([-2.0, 2, 2, 1]), tr_s=1.0)
    scanner, data = DicomScanner(path, echo_times_s=echo_times_s), np.random.default_rng(0).random(shape)
    for index in range(20):
        scanner.write(Volume(series=series, index=index, data=500 + 500 * data))


def watch(path: Path) -> None:
    for number in range(_OLD_FILES):
        (path / f"{number}.dcm").touch()
    watcher = Watcher(path)
    first_s, idle_s = best_s(watcher.poll, 1), best_s(watcher.poll, 20)
    (path / "new.dcm").touch()
    new_s = best_s(watcher.poll, 1)
    print(
        f"{_OLD_FILES:,} old files: the first poll takes {1000 * first_s:.0f} ms, one that finds a new file "
        f"{new_s / first_s:.3f} of that, and an idle one {idle_s / first_s:.5f}"
    )


def main() -> None:
    for name, (shape, echo_times_s) in _SIMULATED.items():
        with tempfile.TemporaryDirectory() as scratch:
            simulate(Path(scratch), shape, echo_times_s)
            compare(name, Path(scratch))
    for name in _REAL if (DATA / "scanner").is_dir() else ():
        compare(name, DATA / "scanner" / name)
    with tempfile.TemporaryDirectory() as scratch:
        watch(Path(scratch))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

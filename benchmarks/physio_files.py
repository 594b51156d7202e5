"""Time and memory to read ten minutes of simulated 10 kHz physio, against ``numpy.loadtxt``."""

import io
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from rtcvr.events import Samples
from rtcvr_adapters.physio import table

RATE_HZ, CHANNELS, MINUTES = 10_000, 5, 10


def write_recording(path: Path) -> None:
    second = io.StringIO()
    values = np.random.default_rng(0).normal(size=(RATE_HZ, CHANNELS))
    np.savetxt(second, np.column_stack([np.arange(RATE_HZ), values]), "@.%04d" + "\t%.5f" * CHANNELS)
    with path.open("w") as file:
        file.write("time (s)\tco2\to2\tbelt\tpulse\ttrigger\n")
        for whole_s in range(60 * MINUTES):
            file.write(second.getvalue().replace("@", str(whole_s)))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "physio.txt"
        write_recording(path)
        began = time.process_time()
        rows = len(np.loadtxt(path, skiprows=1))
        numpy_s = time.process_time() - began
        assert sum(len(e.values) for e in table.read(str(path)) if isinstance(e, Samples)) == rows
        rtcvr_s = time.process_time() - began - numpy_s
        tracemalloc.start()
        held = sum(e.values.nbytes for e in list(table.read(str(path))) if isinstance(e, Samples))
        peak = tracemalloc.get_traced_memory()[1]
        print(f"{path.stat().st_size / 1e6:.0f} MB of text, {rows:,} rows")
    print(f"time:   {rtcvr_s:.1f} s, {rtcvr_s / numpy_s:.2f} times numpy.loadtxt")
    print(f"memory: {peak / 1e6:.0f} MB at the peak, of which {held / 1e6:.0f} MB are the samples")


if __name__ == "__main__":
    main()

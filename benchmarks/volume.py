"""Time and memory for a volume, from decoded to snapshot: 88x88x52, three references, default methods."""

import argparse
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import breath_hold_run, machine, resident_mb
from rtcvr.engine import Engine, warm_up
from rtcvr.session.stopwatch import Stopwatch
from rtcvr.session.store import DiskStore

SHAPE, TR_S = (88, 88, 52), 1.5
SETTLED = 120  # volumes after which every map is shown


def play(run, volumes):
    """Milliseconds for each volume, with its physio and a snapshot of every map; peak MB; stage timings."""
    stopwatch, physio = Stopwatch(), run.physio
    engine = Engine(run.protocol, run.series, store=DiskStore(), stopwatch=stopwatch)
    times_ms, peak_mb, fed = [], 0, 0
    for volume in volumes:
        until = round(((volume.index + 1) * TR_S - physio.start_s) * physio.rate_hz)
        samples = replace(
            physio, start_s=physio.start_s + fed / physio.rate_hz, values=physio.values[fed:until]
        )
        began, fed = time.perf_counter(), until
        engine.update(samples)
        engine.update(volume)
        snapshot = engine.read()
        times_ms.append(1e3 * (time.perf_counter() - began))
        peak_mb = max(peak_mb, resident_mb())
    assert len(snapshot.maps) == 4, snapshot.withheld
    return np.array(times_ms), peak_mb, stopwatch.read(), snapshot.scan.grid.size


def describe(times_ms):
    median, p99 = np.percentile(times_ms, [50, 99])
    usual = f"median {median:.1f} ms, mean {times_ms.mean():.1f} ms"
    return f"{usual}, 99th percentile {p99:.0f} ms, worst {times_ms.max():.0f} ms"


def prepared(count):
    """A run, its volumes, and the megabytes that simulating them took, which are not the engine's."""
    before_mb = resident_mb()
    run, volumes = breath_hold_run(SHAPE, TR_S, count)
    return run, volumes, resident_mb() - before_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="only one run of 340 volumes")
    is_short = parser.parse_args().short
    print(machine())
    threadpool_limits(1)
    warm_up()
    run, volumes, inputs_mb = prepared(340)
    times_ms, peak_mb, stages, voxels = play(run, volumes)
    print(f"340 volumes, {voxels:,} brain voxels: {describe(times_ms)}; peak {peak_mb - inputs_mb:.0f} MB")
    print("  ms a volume:", ", ".join(f"{name} {1e3 * s['total_s'] / 340:.1f}" for name, s in stages.items()))
    if is_short:
        return
    peaks_mb, steady_ms = [], []
    for _ in range(9):
        times_ms, peak_mb, *_ = play(run, volumes)
        peaks_mb.append(peak_mb - inputs_mb)
        steady_ms.append(times_ms[SETTLED:].mean())
    print(f"peak MB in runs 2 to 10: {', '.join(f'{mb:.0f}' for mb in peaks_mb)}")
    run, volumes, more_mb = prepared(3400)
    times_ms, peak_mb, *_ = play(run, volumes)
    print(f"3,400 volumes: {describe(times_ms)}; peak {peak_mb - inputs_mb - more_mb:.0f} MB")
    print(
        f"  mean from volume {SETTLED}, against 340 volumes: {times_ms[SETTLED:].mean() / np.median(steady_ms):.2f}"
    )
    print(
        f"  its last 340 against its first: {times_ms[-340:].mean() / times_ms[SETTLED : SETTLED + 340].mean():.2f}"
    )


if __name__ == "__main__":
    main()

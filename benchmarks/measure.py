"""What the speed benchmarks share."""

import itertools
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtcvr.protocol import Task
from rtcvr.simulation import simulate

RTCVR = [sys.executable, "-m", "rtcvr"]


def machine():
    names = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    cpu = next((line.split(": ")[1] for line in names if line.startswith("model name")), platform.processor())
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def resident_mb():
    """Of this process, now. Linux only."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


_TIMER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


def run_process(command, **environment):
    """Its wall time in seconds and peak memory in MB. A small go-between keeps our memory out of its peak."""
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _TIMER, *map(str, command)],
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | environment,
        )
        if done.returncode:
            log.seek(0)
            raise SystemExit(f"{command[0]} failed:\n{log.read()[-2000:]}")
    return tuple(map(float, done.stdout.split()))


def median_s(function, repeats=21):
    times_s = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times_s.append(time.perf_counter() - began)
    return float(np.median(times_s))


def breath_hold_run(shape, tr_s, count):
    """A simulated run of 58 s trials, and its volumes. Those of the first trials repeat, to save time."""
    trials = max(1, int((count * tr_s - 39) / 58))
    task = Task(kind="breath-hold", first_hold_s=39, hold_s=20, period_s=58, trials=trials)
    run = simulate(seed=1, task=task, shape=shape, tr_s=tr_s, volumes=count, slice_timing=True)
    cycle = list(itertools.islice(run.volumes(), round(174 / tr_s)))
    return run, [replace(cycle[index % len(cycle)], index=index) for index in range(count)]

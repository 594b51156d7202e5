"""How long each stage of a run took."""

import time
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Stopwatch:
    def __init__(self) -> None:
        self._seconds: dict[str, array[float]] = defaultdict(lambda: array("d"))

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[stage].append(time.perf_counter() - began)

    def read(self) -> dict[str, dict[str, float]]:
        """For each stage: its calls, their total in seconds, and their spread in milliseconds."""
        stages = {}
        for stage, seconds in list(self._seconds.items()):
            median, p95, worst = np.percentile(seconds.tolist(), [50, 95, 100]).tolist()
            times = {
                "total_s": sum(seconds),
                "median_ms": 1e3 * median,
                "p95_ms": 1e3 * p95,
                "max_ms": 1e3 * worst,
            }
            stages[stage] = {"calls": len(seconds)} | {name: round(value, 3) for name, value in times.items()}
        return stages

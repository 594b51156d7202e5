"""What browsers cost the engine, and how long a report takes."""

import json
import multiprocessing
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from websockets.sync.client import connect

from rtcvr.console import Console
from rtcvr.engine import Engine
from rtcvr.outputs.report import write_report
from rtcvr.session.view import Run, View
from rtcvr.simulation import simulate
from tests.console.runs import TASK, Recorder, piece

_SHAPE = (88, 88, 52)
_UNTIMED, _TIMED = 70, 40  # volumes: the first bring maps onto the page
_GAP_S = 0.5
_AUDIENCES = {"no browser": (0, False), "one stalled browser": (1, True), "ten open browsers": (10, False)}


def browse(url, count, is_stalled, connected):
    """Sockets that ask as the page does. They draw nothing, as browsers on other computers would not here."""
    with ExitStack() as stack:
        address = url.replace("http", "ws") + "feed"
        links = [stack.enter_context(connect(address, proxy=None, max_size=None)) for _ in range(count)]
        connected.set()
        while True:
            for link in links:
                link.send(json.dumps({"x": 30, "y": 30, "z": 20}))
            if is_stalled or not links:
                time.sleep(3600)
            for link in links:
                link.recv()


class Watched:
    """An engine, its console and an audience."""

    def __init__(self, stack, run, audience):
        self.engine, self._run = Engine(run.protocol, run.series), run
        self.engine.update(piece(run.physio, run.physio.start_s, 0))
        self._console = stack.enter_context(Console(Recorder(), port=0))
        context = multiprocessing.get_context("spawn")
        connected = context.Event()
        browsers = context.Process(target=browse, args=(self._console.url, *audience, connected))
        browsers.start()
        stack.callback(browsers.kill)
        connected.wait()
        self.engine_ms, self.server_ms = [], []

    def take(self, volume):
        """Times the engine by the wall clock, and the server by the processor time of its thread."""
        began, tr_s = time.perf_counter(), volume.series.tr_s
        self.engine.update(piece(self._run.physio, volume.index * tr_s, (volume.index + 1) * tr_s))
        self.engine.update(volume)
        if volume.index >= _UNTIMED:
            self._console(View(protocol=self._run.protocol, run=Run("run", self.engine.read())))
            self.engine_ms.append(1000 * (time.perf_counter() - began))
            others_s = time.process_time() - time.thread_time()
            time.sleep(_GAP_S / len(_AUDIENCES))
            self.server_ms.append(1000 * (time.process_time() - time.thread_time() - others_s))


def compare_audiences(run, volumes):
    """They take turns at each volume, so that the machine's load falls on all alike. Gives a snapshot."""
    with ExitStack() as stack:
        watched = {name: Watched(stack, run, audience) for name, audience in _AUDIENCES.items()}
        for volume in volumes:
            for each in watched.values():
                each.take(volume)
    alone = watched["no browser"]
    for name, each in watched.items():
        ratio = np.median(np.divide(each.engine_ms, alone.engine_ms))
        print(
            f"{name}: the engine takes {np.median(each.engine_ms):.0f} ms a volume, {ratio:.2f} of its time "
            f"alone; the server takes {np.median(each.server_ms):.1f} ms a view"
        )
    return alone.engine.read()


def main():
    run = simulate(task=TASK, shape=_SHAPE, tr_s=2.0, volumes=_UNTIMED + _TIMED)
    volumes = list(run.volumes())
    print(f"A simulated run of {'x'.join(map(str, _SHAPE))} voxels, a volume every {_GAP_S} s")
    with tempfile.TemporaryDirectory() as scratch:
        snapshot = compare_audiences(run, volumes)
        began = time.perf_counter()
        write_report(Path(scratch) / "report.html", Run("run", snapshot))
        print(f"report: {1000 * (time.perf_counter() - began):.0f} ms")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

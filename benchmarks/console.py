"""From a complete volume file to the page; what browsers cost the engine; and how long a report takes."""

import json
import multiprocessing
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from threadpoolctl import threadpool_limits
from websockets.sync.client import connect

from rtcvr.console import Console
from rtcvr.engine import Engine
from rtcvr.outputs.report import write_report
from rtcvr.session.view import Run, View
from rtcvr.simulation import simulate
from tests.adapters.dicom_scanner import DicomScanner
from tests.console.browser import launch
from tests.console.runs import TASK, Recorder, piece

_SHAPE = (88, 88, 52)
_UNTIMED, _TIMED = 70, 40  # volumes: the first bring maps onto the page
_GAP_S = 0.5
_AUDIENCES = {"no browser": (0, False), "one stalled browser": (1, True), "ten open browsers": (10, False)}
_STAMPS = """
window.drawn = {};
new MutationObserver(() => {
  const count = parseInt(document.getElementById("elapsed").textContent.split("volume")[1]);
  requestAnimationFrame(() => setTimeout(() => (drawn[count] ??= Date.now())));
}).observe(document.getElementById("elapsed"), { childList: true });
"""


def file_to_page_ms(volumes, scratch):
    """Through ``rtcvr monitor`` and Chromium, until the frame that counts the volume has been painted."""
    (export := scratch / "export").mkdir()
    scanner, written_ms = DicomScanner(export), {}
    command = [
        sys.executable,
        "-m",
        "rtcvr",
        "monitor",
        "--bold",
        export,
        "--out",
        scratch / "out",
        "--port",
        "0",
    ]
    with ExitStack() as stack:
        monitor = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        )
        stack.callback(monitor.kill)
        chromium = launch(stack.enter_context(sync_playwright()), shutil.which("chromium"))
        page = chromium.new_page(viewport={"width": 1366, "height": 768})
        page.goto(next(found[0] for line in monitor.stdout if (found := re.search(r"http://\S+/", line))))
        page.evaluate(_STAMPS)
        for count, volume in enumerate(volumes, start=1):
            scanner.write(volume)
            written_ms[count] = 1000 * time.time()
            if count == _UNTIMED:
                page.wait_for_function(f"() => drawn[{count}]", timeout=300_000)
                page.wait_for_selector("#legend")
            if count >= _UNTIMED:
                time.sleep(_GAP_S)
        page.wait_for_function(f"() => drawn[{len(volumes)}]")
        drawn_ms = {int(count): at for count, at in page.evaluate("drawn").items() if count.isdigit()}
    return [
        min(at for shown, at in drawn_ms.items() if shown >= count) - written_ms[count]
        for count in range(_UNTIMED + 1, len(volumes) + 1)
    ]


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
        median, worst = np.percentile(file_to_page_ms(volumes, Path(scratch)), [50, 95])
        print(f"file to page: median {median:.0f} ms, 95th percentile {worst:.0f} ms")
        snapshot = compare_audiences(run, volumes)
        began = time.perf_counter()
        write_report(Path(scratch) / "report.html", Run("run", snapshot))
        print(f"report: {1000 * (time.perf_counter() - began):.0f} ms")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""The entry-point group ``rtcvr.sources``: rtcvr's own adapters, their addresses, and a site's adapter."""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import nibabel as nib
import numpy as np
import zmq

import rtcvr
from rtcvr.errors import InputError
from rtcvr.events import Breaths, Samples, Volume
from tests.adapters.listening import free_port
from tests.compatibility.bench import output_of, status_of
from tests.compatibility.clients import PATIENCE_S
from tests.compatibility.comparing import outline

_THIRD_PARTY = str(Path(__file__).parents[1] / "third_party")


def names(bench):
    entries = entry_points(group="rtcvr.sources")
    return sorted(e.name for e in entries if callable(e.load().recognises) and callable(e.load().read))


def live_addresses(bench):
    """``read`` checks an address at once, and opens nothing until it is iterated, which it is not here."""
    output_of("send", "--make-keys", keys := bench.folder("addresses") / "keys")
    addresses = [
        (
            "mrd",
            "mrd://127.0.0.1:{port}?allow=127.0.0.1,127.0.0.0/8&tr=2&tick_ms=2.5&waveforms=2:belt,3:co2[V]",
        ),
        ("zmq", "zmq://:{port}?keys={keys}/monitor"),
        ("mqtt", "mqtt://127.0.0.1:{port}/lab/+/gas"),
        ("mqtt", "mqtts://localhost:{port}/lab/#?ca="),
        ("lsl", "lsl://Capnograph?type=CO2&columns=co2[mmHg],belt"),
        ("serial", "serial://{keys}/port?rate=100&columns=co2[%],belt&baud=9600&gain=0.07,1&offset=0,1"),
    ]

    def takes(name, address):
        adapter, stop = entry_points(group="rtcvr.sources")[name].load(), threading.Event()
        stop.set()
        try:
            return adapter.recognises(address) and adapter.read(address, stop) is not None
        except InputError:
            return False

    found = {}
    for name, form in addresses:
        address = form.format(port=free_port(), keys=keys)
        unknown = f"{address}{'&' if '?' in address else '?'}no_such_option=1"
        found[form] = {"is_taken": takes(name, address), "takes_any_option": takes(name, unknown)}
    return found


def file_addresses(bench):
    folder = bench.folder("sources")
    rows = "".join(f"{n / 50}\t{30 + n % 7}\n" for n in range(100))
    (folder / "bare.txt").write_text(rows)
    (folder / "breaths.csv").write_text(
        "time (min),PetCO2 (kPa)\n" + "".join(f"{n / 10},5\n" for n in range(9))
    )
    (folder / "chart.txt").write_text("Interval=\t0.02 s\nChannelTitle=\tCO2\nRange=\t100 mmHg\n" + rows)
    (folder / "RGM.txt").write_text("MR Time(s)\tPCO2 (mmHg)\tPMouth (mmH2O)\n" + rows.replace("\n", "\t0\n"))
    (folder / "run.par").write_text("0.01 0.02 0.03 1 2 3\n" * 3)
    (folder / "scanner").mkdir()
    nib.Nifti1Image(np.ones((4, 4, 4, 3), "i2"), np.eye(4)).to_filename(folder / "run.nii")
    for index in range(3):
        nib.Nifti1Image(np.ones((4, 4, 4), "i2"), np.eye(4)).to_filename(folder / f"scanner/vol_{index}.nii")
    addresses = [
        ("any-table", "bare.txt?columns=-,co2[%]&rate=100"),
        ("any-table", "bare.txt?columns=time[s],co2[mmHg]"),
        ("any-table", "breaths.csv"),
        ("labchart", "chart.txt"),
        ("respiract", "RGM.txt"),
        ("nifti", "run.nii?tr=1.35&motion={folder}/run.par"),
        ("any-folder", "scanner?tr=1.35"),
    ]
    return {form: _last_data(name, f"{folder}/{form.format(folder=folder)}") for name, form in addresses}


def third_party(bench):
    """It is asked before the ``any-`` adapters, and serves ``check`` and ``send``."""
    path = bench.folder("third-party") / "gas.capno"
    np.savetxt(path, np.clip(2.5 + 8 * np.sin(np.arange(6000) * 2 * np.pi / 200), 0, 5))
    with mock.patch.object(sys, "path", [*sys.path, _THIRD_PARTY]):
        run = rtcvr.check(path, protocol="rest")
        status, messages = _sent(path, 5)
    sys.modules.pop("capno")
    envelopes = [envelope for envelope, _ in messages]
    return {
        "petco2_mmhg": round(float(np.median(run.traces["petco2"].values)) * 2) / 2,
        "notices": {n.kind: {} for n in run.notices if "calibrated today" in n.text or "battery" in n.text},
        "send": {
            "exit_status": status,
            "envelope": outline(*envelopes),
            "messages": [
                {"version": e["version"], "sequence": e["sequence"], "kind": h["kind"]} for e, h in messages
            ],
        },
    }


def _last_data(name, address):
    adapter = entry_points(group="rtcvr.sources")[name].load()
    assert adapter.recognises(address), address
    last = [event for event in adapter.read(address) if isinstance(event, Volume | Samples | Breaths)][-1]
    if isinstance(last, Volume):
        return {"index": last.index, "tr_s": last.series.tr_s, "motion": last.motion}
    if isinstance(last, Breaths):
        return {"time_s": round(last.times_s[-1], 2), "petco2_mmhg": round(float(last.petco2_mmhg[-1]), 2)}
    timing = {"rate_hz": round(last.rate_hz, 3), "end_s": round(last.end_s, 3), "clock": last.clock}
    return timing | {"unit": last.channels[0].unit, "value": last.values[-1, 0]}


def _sent(source, count):
    """The exit status of ``rtcvr send``, and each envelope and header as a released monitor takes them."""
    with zmq.Context() as context, context.socket(zmq.REP) as socket, ThreadPoolExecutor(1) as pool:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE_S
        port, messages = socket.bind_to_random_port("tcp://127.0.0.1"), {}

        def serve():
            while len(messages) < count:
                envelope, header, _ = socket.recv_multipart()
                sequence = json.loads(envelope)["sequence"]
                messages[sequence] = (json.loads(envelope), json.loads(header))
                socket.send_json({"version": 1, "sequence": sequence})

        serving = pool.submit(serve)
        status = status_of("send", source, "--to", f"zmq://127.0.0.1:{port}")
        serving.result()
    return status, list(messages.values())

"""Plays a scanner, a gas analyser and an operator to the release's ``rtcvr monitor``, in real time."""

import gzip
import time
from dataclasses import replace

import nibabel as nib
import numpy as np

import rtcvr
from tests.adapters.listening import free_port
from tests.cli.processes import running
from tests.compatibility.clients import Console, zeromq_sender
from tests.compatibility.internals import wire

SHAPE, TR_S, RATE_HZ = (10, 12, 8), 2.5, 25
TASK = '[task]\nkind = "breath-hold"\nfirst_hold_s = {}\nhold_s = {}\nperiod_s = {}\ntrials = {}\n'
FIRST, SECOND = TASK.format(20, 16, 50, 4), TASK.format(18, 15, 45, 4)
DEVICE_START_S = 1000.0
STOPPED_AFTER = 61  # volumes of the second run: its three first trials


def record_session(target, scratch):
    """A good run with a note; then, under another protocol, one with no exhale that the operator stops."""
    good, failing = _simulated("good", FIRST, scratch), _simulated("no-exhale", SECOND, scratch)
    regions = good.truth.mask + good.truth.grey.astype("u1") + 2 * good.truth.lesion
    for name, image in (("grey", good.truth.grey), ("labels", regions)):
        nib.Nifti1Image(image.astype("u1"), good.series.affine).to_filename(scratch / f"{name}.nii")
    first_s = -good.physio.start_s
    second_s = first_s + good.physio.end_s - failing.physio.start_s
    stop_s = second_s + STOPPED_AFTER * TR_S + 1
    steps = [
        *_arrivals(good, first_s, good.series.volumes),
        (first_s + 100, ("note", {"text": "Coughed once; café next door is noisy."})),
        (second_s - 10, ("protocol", {"name": "shorter holds", "toml": SECOND})),
        *(step for step in _arrivals(failing, second_s, STOPPED_AFTER) if step[0] < stop_s + 10),
        (stop_s, ("stopped", {"run": failing.series.name})),
    ]
    flags = ["--protocol", "good.toml", "--gm-mask", "grey.nii", "--labels", "labels.nii", "--port", 0]
    bold = f"zmq://127.0.0.1:{(port := free_port())}"
    with (
        running("monitor", "--bold", bold, "--out", "live", *flags, cwd=scratch) as monitor,
        zeromq_sender(port) as send,
    ):
        console, began_s = Console(monitor), time.monotonic() + 5
        for due_s, step in sorted(steps, key=lambda step: step[0]):
            time.sleep(max(0.0, began_s + due_s - time.monotonic()))
            if isinstance(step, tuple):
                console.order(step[0], **step[1])
            else:
                send(*wire.encode(step))
        assert monitor.end() == 0
    print(monitor.output)
    target.write_bytes(gzip.compress((scratch / "live/session.sqlite").read_bytes(), mtime=0))


def _simulated(scenario, toml, scratch):
    (path := scratch / f"{scenario}.toml").write_text(toml)
    return rtcvr.simulate(scenario, protocol=path, shape=SHAPE, tr_s=TR_S)


def _arrivals(run, start_s, count):
    """Each event with when it is due. Physio is thinned and rounded, to keep the file small."""
    physio = run.physio
    groups = physio.values.reshape(-1, round(physio.rate_hz / RATE_HZ), len(physio.channels))
    is_trigger = [channel.name == "trigger" for channel in physio.channels]
    values = np.where(is_trigger, groups.max(axis=1), groups[:, 0]).astype("f2").astype("f4")
    for first in range(0, len(values), RATE_HZ):
        at_s, rows = start_s + physio.start_s + first / RATE_HZ, values[first : first + RATE_HZ]
        timing = {"rate_hz": RATE_HZ, "start_s": DEVICE_START_S + at_s, "clock": "device"}
        yield at_s + 1, replace(physio, stream="gas", values=rows, **timing)
    for volume in list(run.volumes())[:count]:
        yield start_s + (volume.index + 1) * TR_S + 0.3, volume

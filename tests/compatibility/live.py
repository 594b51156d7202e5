"""Today's ``rtcvr monitor``, given the stored session's first run byte for byte, as fast as it takes it."""

import json
from contextlib import contextmanager

from tests.adapters.listening import free_port
from tests.cli.processes import running
from tests.compatibility.bench import GOOD, query, read_json
from tests.compatibility.clients import zeromq_sender


def stored_messages(bench):
    """Those before the run, those of most of it, and the rest up to the next run's protocol."""
    end = "SELECT max(id) FROM events WHERE kind = 'protocol'"
    wanted = f"kind IN ('samples', 'volume') AND id < ({end})"
    rows = query(bench.session, f"SELECT kind, header, payload FROM events WHERE {wanted} ORDER BY id")
    volumes = [n for n, (kind, _, _) in enumerate(rows) if kind == "volume"]
    messages = [(header.encode(), payload) for _, header, payload in rows]
    return messages[: volumes[0]], messages[volumes[0] : volumes[70]], messages[volumes[70] :]


@contextmanager
def monitoring(bench, folder, *flags):
    """The command, and a function that sends it an event over ZeroMQ."""
    quality = read_json(bench.replayed / f"{GOOD}_quality.json")
    task = {key: quality["task"][key] for key in ("kind", "first_hold_s", "hold_s", "period_s", "trials")}
    # Stated, since arrival times mean nothing at this speed.
    start = f"[physio]\nscan_start_s = {quality['alignment'][0]['scan_start_s']}\n"
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in task.items())
    (protocol := folder / "site.toml").write_text(f"[task]\n{keys}{start}")
    bold = f"zmq://127.0.0.1:{(port := free_port())}"
    with (
        running(
            "monitor", "--bold", bold, "--protocol", protocol, "--out", folder / "live", *flags
        ) as monitor,
        zeromq_sender(port) as send,
    ):
        yield monitor, send
        assert monitor.end() == 0

"""MQTT in and out, through a real broker."""

import json

from tests.adapters.listening import wait_until
from tests.compatibility.bench import query
from tests.compatibility.comparing import outline
from tests.compatibility.examples import described
from tests.compatibility.internals import Mosquitto, wire
from tests.compatibility.live import monitoring, stored_messages

TOLERANCES = {"onset_s": 1.0, "hold_s": 1.5, "rise_mmhg": 1.0, "motion_mm": 0.5}
_CO2, _BELT = {"name": "co2", "unit": "mmHg"}, {"name": "belt"}
_INCOMING = {
    "rows": {"channels": [_CO2, _BELT], "rate_hz": 100, "start_s": 1.5, "values": [[38, 0.25], [38.5, None]]},
    "flat": {"channels": [_CO2], "rate_hz": 50, "start_s": 2, "values": [38, 38.5], "clock": "unix"},
    "breaths": {"kind": "breaths", "times_s": [1, 5], "petco2_mmhg": [38, 41.5]},
}


def in_and_out(bench):
    """Both go by their default topics. What comes in is read back from the recording."""
    folder = bench.folder("mqtt")
    recorded = "SELECT header, payload FROM events WHERE stream LIKE 'rtcvr/physio/%' ORDER BY id"
    with Mosquitto(bench.find_mosquitto(), folder) as broker:
        states, trials = broker.watch("rtcvr/state"), broker.watch("rtcvr/trial")
        flags = ["--physio", broker.address, "--publish", broker.address, "--no-console"]
        with monitoring(bench, folder, *flags) as (monitor, send):
            before, during, after = stored_messages(bench)
            monitor.wait_for(lambda: states)
            for message in before:
                send(*message)
            monitor.wait_for(lambda: states[-1]["sensors"])
            for message in during + after:
                send(*message)
            monitor.wait_for(lambda: states[-1]["final"] and len({t["trial"] for t in trials}) == 4)
            final = broker.watch("rtcvr/state")  # a display that joins late
            monitor.wait_for(lambda: final)
            broker.wait_for_subscriber()
            for topic, fields in _INCOMING.items():
                message = {"version": 1, "sequence": 0, "clock": "device"} | fields
                broker.publish(f"rtcvr/physio/{topic}", json.dumps(message))
            monitor.wait_for(lambda: len(query(folder / "live/session.sqlite", recorded)) == len(_INCOMING))
        wait_until(lambda: states[-1]["state"] == "offline")
    rows = query(folder / "live/session.sqlite", recorded)
    plain = ("version", "state", "final", "run", "simulated")
    return {
        "in": [described(wire.decode(header.encode(), payload)) for header, payload in rows],
        "state": {
            "keys": outline(*states),
            **{
                name: {key: state[key] for key in plain}
                for name, state in (("first", states[0]), ("retained", final[0]), ("last", states[-1]))
            },
        },
        "trials": list({trial["trial"]: trial for trial in trials}.values()),
    }

"""The console's routes, commands and feed, and the recording that a monitor leaves."""

import json
import time
import tomllib
from contextlib import contextmanager

from websockets.sync.client import connect

from tests.cli.processes import running
from tests.compatibility.bench import GOOD, query
from tests.compatibility.clients import PATIENCE_S, Console
from tests.compatibility.comparing import outline
from tests.compatibility.live import monitoring, stored_messages

_WISH = {"reference": "rvt", "method": "lagged", "memory": "whole", "map": "delay", "planes": True}
_WISH |= {"gate": "t", "threshold": 0.5, "x": 3, "y": 6, "z": 4, "last_s": 60, "sensors": False}


def of_a_monitor(bench):
    folder, (before, during, after) = bench.folder("console"), stored_messages(bench)
    with monitoring(bench, folder, "--port", 0) as (monitor, send), _watching(monitor) as (console, until):
        answers = [send(*message) for message in before]
        standby = until({"sensors": True}, lambda page: page["verdict"]["readings"]["petco2_mmhg"])
        for message in during:
            send(*message)
        scanning = until(_WISH, _shows_seventy_volumes)
        console.order("note", text="a note")
        console.order("protocol", preset="gas-blocks", task={"trials": 3})
        console.order("protocol", name="mine", toml='[task]\nkind = "rest"')
        console.order("stopped", run=GOOD)
        until({}, lambda page: page["session"]["was_stopped"])
        send(json.dumps({"version": 1, "kind": "series-end", "series_id": GOOD}).encode(), b"")
        for header, payload in after:  # with its last physio, the run need not wait for silence
            if json.loads(header)["kind"] == "samples":
                send(header, payload)
        ended = until({}, lambda page: page["session"]["past"][0]["report"] and page["power"]["is_final"])
        routes = ["/", "/static/main.js", "/presets", f"/reports/{GOOD}", "/reports/no-such-run"]
        found = {route: "{} {}".format(*console.ask(route)) for route in routes}
        found["a bad command"] = "{} {}".format(*console.ask("/commands/note", {}))
        presets = json.loads(console.ask("/presets")[2])
    maps = scanning["maps"]
    return {
        "zeromq_answers": answers[:2],
        "routes": found,
        "presets": presets,
        "feed": outline(standby, scanning, ended),
        "wish": {name: choice["value"] for name, choice in maps["choices"].items()}
        | {"position": maps["position"], "planes": maps["planes"], "threshold": maps["threshold"]["value"]}
        | {"last_s": round(scanning["traces"]["span"][1] - scanning["traces"]["span"][0])},
        "recording": _recording(folder / "live/session.sqlite"),
    }


def of_a_replay(bench):
    flags = ["--console", "--port", 0, "--speed", 2, "--out", bench.folder("playback")]
    with running("replay", bench.session, *flags) as replay, _watching(replay) as (console, until):
        first = until({}, lambda page: page["session"]["playback"])["session"]["playback"]
        console.order("playback", is_paused=True, speed=4, seek_s=60)
        last = until({}, lambda page: page["session"]["playback"]["position_s"] >= 59)["session"]["playback"]
        replay.end()
    return {"keys": outline(first), "speeds": [first["speed"], last["speed"]], "is_paused": last["is_paused"]}


def _shows_seventy_volumes(page):
    has_volumes = page["verdict"]["progress"]["volumes"] == 70
    return has_volumes and page["maps"]["scale"] and page["voxel"]["curve"]


@contextmanager
def _watching(command):
    """The console, and a function that asks its feed for frames until the page they add up to will do."""
    console, page = Console(command), {}
    with connect(f"ws://{console.host}/feed", max_size=None, open_timeout=PATIENCE_S) as feed:

        def until(wish, will_do):
            deadline = time.monotonic() + PATIENCE_S
            while True:
                feed.send(json.dumps(wish))
                page.update(json.loads(feed.recv(PATIENCE_S)))
                try:
                    if will_do(page):
                        return dict(page)
                    assert time.monotonic() < deadline, outline(page)
                except (LookupError, TypeError):  # that part has not come yet
                    if time.monotonic() > deadline:
                        raise

        yield console, until


def _recording(path):
    def headers(kind):
        rows = query(path, f"SELECT header FROM events WHERE kind = '{kind}' ORDER BY id")
        return [json.loads(header) for (header,) in rows]

    return {
        **{name: query(path, f"PRAGMA {name}")[0][0] for name in ("application_id", "user_version")},
        **{
            table: {column[1]: column[2] for column in query(path, f"PRAGMA table_info({table})")}
            for table in ("events", "runs")
        },
        "kinds": sorted({kind for (kind,) in query(path, "SELECT kind FROM events")} - {"silence", "fault"}),
        "notes": [header["text"] for header in headers("note")],
        "protocols": [tomllib.loads(header["toml"])["task"] for header in headers("protocol")],
        "written": {name: rest for name, *rest in query(path, "SELECT name, volumes, was_stopped FROM runs")},
    }

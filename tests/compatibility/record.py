"""Stores what a release does in ``released/<version>/``, for the tests to hold later code to.

At the top of a checkout of the release, with it installed (``pip install -e ".[test]"``) and Mosquitto:

    python -m tests.compatibility.record

Then commit the new folder. Recording the session takes eight minutes. Files that are there are left alone. So
to put a new question to an old release, copy this folder into its checkout, run this, and copy the answer.
"""

import json
import os
import shutil
import tempfile
import typing
from dataclasses import fields
from pathlib import Path

import numpy as np

import rtcvr
from tests.compatibility import surfaces
from tests.compatibility.bench import RELEASES, Bench
from tests.compatibility.examples import one_of_each
from tests.compatibility.internals import wire
from tests.compatibility.record_session import record_session


def record(release, scratch):
    def store(name, make):
        if not (path := release / name).exists():
            path.parent.mkdir(exist_ok=True)
            path.write_text(_laid_out(make()) + "\n", encoding="utf-8")

    release.mkdir(exist_ok=True)
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    bench = Bench(release, scratch, lambda: mosquitto)
    if not (session := release / "session.sqlite.gz").exists():
        record_session(session, bench.folder("recording"))
    store("protocol-values.json", _protocol_values)
    store("messages-bytes.json", _message_bytes)
    if not (maps := release / "maps.npz").exists():
        names = [name for name in bench.maps if "_memory-" not in name or "petco2_method-lagged" in name]
        np.savez_compressed(maps, names=names, maps=np.array([bench.maps[name] for name in names], "f2"))
    for name, question in surfaces.questions().items():
        store(f"answers/{name}.json", lambda question=question: surfaces.answer(question, bench))


def _protocol_values():
    """For each key, the ends of its range or all its choices."""
    tables = {table.name: table.default_factory for table in fields(rtcvr.Protocol)}
    return {
        name: {
            f.name: f.metadata.get("range") or _choices(typing.get_type_hints(table)[f.name])
            for f in fields(table)
        }
        for name, table in tables.items()
    }


def _choices(hint):
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin is tuple:
        return [[choice] for choice in _choices(options[0])]
    if origin is typing.Literal:
        return options
    return _choices(options[0]) if origin else {bool: [True, False], str: ["a name"]}[hint]


def _message_bytes():
    parts = {name: wire.encode(event) for name, event in one_of_each().items()}
    return {name: [header.decode(), data.hex()] for name, (header, data) in parts.items()}


def _laid_out(value, indent=""):
    """JSON in which what fits on a line stays on one."""
    text, inner = json.dumps(value, ensure_ascii=False), indent + " "
    if len(text) < 100 or not isinstance(value, dict | list):
        return text
    if isinstance(value, list):
        lines = [inner + _laid_out(item, inner) for item in value]
    else:
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
    return f"{text[0]}\n" + ",\n".join(lines) + f"\n{indent}{text[-1]}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(RELEASES / rtcvr.__version__, Path(folder))

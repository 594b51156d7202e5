"""Protocol files and presets."""

import json
from dataclasses import asdict

import rtcvr
from rtcvr.errors import ProtocolError
from tests.compatibility.bench import read_json

# Each edge of a band needs the other out of its way.
_WIDE = {"rest": {"alff_low_hz": 0, "alff_high_hz": 10}}


def defaults(bench):
    return asdict(rtcvr.Protocol())


def presets(bench):
    names = ("breath-hold", "gas-blocks", "gas-sine", "rest")
    return {name: asdict(rtcvr.load_protocol(name)) for name in names}


def allowed_values(bench):
    """How a file is read that has a key at either end of its released range, or at each of its choices."""
    path = bench.folder("allowed") / "protocol.toml"

    def read(table, key, value):
        keys = _WIDE.get(table, {}) | {key: value}
        lines = ["version = 1", f"[{table}]", *(f"{k} = {json.dumps(v)}" for k, v in keys.items())]
        return _loaded(path, "\n".join(lines), lambda protocol: getattr(getattr(protocol, table), key))

    return {
        f"[{table}] {key} = {json.dumps(value)}": read(table, key, value)
        for table, keys in read_json(bench.release / "protocol-values.json").items()
        for key, values in keys.items()
        for value in values
    }


def refusals(bench):
    path = bench.folder("refused") / "protocol.toml"
    texts = [
        "[no_such_table]\nkey = 1",
        "[task]\nno_such_key = 1",
        '[task]\nkind = "no-such-kind"',
        "[task]\nhold_s = -1",
        '[task]\nhold_s = "long"',
        "[task]\nhold_s = 60\nperiod_s = 30",
        "version = 999",
    ]
    return {text: _loaded(path, text, lambda _: "accepted") for text in texts}


def _loaded(path, text, pick):
    path.write_text(text)
    try:
        return repr(pick(rtcvr.load_protocol(path)))
    except ProtocolError:
        return "refused"

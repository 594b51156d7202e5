"""Protocols to and from TOML."""

import dataclasses
import difflib
import json
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rtcvr.errors import ProtocolError
from rtcvr.protocol.settings import Protocol
from rtcvr_adapters.text import read_text

FORMAT_VERSION = 1
_PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_protocol(name_or_path: str | Path) -> Protocol:
    """A preset by its name, or a TOML file."""
    path = Path(name_or_path)
    if not path.is_file() and str(name_or_path).lower() in preset_names():
        path = _PRESETS / f"{str(name_or_path).lower()}.toml"
    if not path.is_file():
        raise ProtocolError(
            f"There is no protocol {name_or_path}; give a TOML file or one of {', '.join(preset_names())}."
        )
    try:
        return parse_protocol(read_text(path))
    except ProtocolError as error:
        raise ProtocolError(f"{path.name}: {error}") from None


def parse_protocol(text: str) -> Protocol:
    try:
        tables = _lower_keys(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"this is not valid TOML ({error}); correct that line.") from None
    if tables.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ProtocolError(f"this rtcvr reads protocol version {FORMAT_VERSION}; upgrade rtcvr.")
    known = dataclasses.asdict(Protocol())
    for name, table in tables.items():
        _require_known(name, known, "table")
        if not isinstance(table, dict):
            raise ProtocolError(f"{name} must be a table; write [{name}] on a line above its keys.")
        tables[name] = _lower_keys(table)
        for key in tables[name]:
            _require_known(key, known[name], f"[{name}] key")
    return Protocol().changed(**tables)


def protocol_toml(protocol: Protocol) -> str:
    """Text that ``parse_protocol`` turns into the same protocol, whatever later defaults are."""
    lines = [f"version = {FORMAT_VERSION}"]
    for name, table in dataclasses.asdict(protocol).items():
        keys = [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in table.items() if v is not None]
        lines += ["", f"[{name}]", *keys]
    return "\n".join(lines) + "\n"


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ProtocolError("a key stands twice in different letter case; keep one.")
    return lowered


def _require_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}."
        raise ProtocolError(f"unknown {what} {name!r}; {remedy}")

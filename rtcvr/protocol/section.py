"""A table of a protocol file as a dataclass that checks its own values."""

import dataclasses
import types
import typing
from typing import Any, Literal

from rtcvr.errors import ProtocolError


def within(low: float, high: float, default: float | None = None) -> Any:
    """A numeric setting with its allowed range."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True)
class Section:
    def __post_init__(self) -> None:
        hints = typing.get_type_hints(type(self))
        for field in dataclasses.fields(self):
            key = f"[{type(self).__name__.lower()}] {field.name}"
            value = _checked(key, getattr(self, field.name), hints[field.name])
            low, high = field.metadata.get("range", (None, None))
            if value is not None and low is not None and not low <= value <= high:
                raise ProtocolError(f"{key} = {value} is out of range; give {low:g} to {high:g}.")
            object.__setattr__(self, field.name, value)


def _checked(key: str, value: Any, hint: Any) -> Any:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _checked(key, value, options[0])
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise ProtocolError(f"{key} is empty; name at least one, or leave the key out.")
        return tuple(dict.fromkeys(_checked(key, item, options[0]) for item in items))
    if origin is Literal:
        for option in options:
            if str(value).strip().lower() == option.lower():
                return option
        raise ProtocolError(f"{key} = {value!r} is not known; choose from {', '.join(options)}.")
    if type(value) is hint:
        return value
    if (
        hint is float
        and isinstance(value, int | float)
        and not isinstance(value, bool)
        and abs(value) < 1e300
    ):
        return float(value)
    if hint is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if hint is str and type(value) is int:  # a column's number
        return str(value)
    wanted = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}[hint]
    raise ProtocolError(f"{key} = {value!r} has the wrong type; give {wanted}.")

"""What it means to keep something that was released: more may come, and nothing may go or change."""

from functools import reduce

_KINDS = {bool: "boolean", int: "number", float: "number", str: "text"}


def losses(released, today, tolerances=None, path=(), tolerance=None):
    """A line for each thing in ``released`` that ``today`` lacks or gives differently.

    An object may gain keys, and an empty one stands for any value. A list of text is a set that may grow.
    Other lists keep their length and order. A number may move by the tolerance of the outermost key
    above it that has one.
    """
    place = " > ".join(map(str, path))
    if released == {}:
        return []
    if isinstance(released, dict) and isinstance(today, dict):
        found = [f"{place} > {key}: is gone" for key in released if key not in today]
        for key in filter(today.__contains__, released):
            within = (tolerances or {}).get(key) if tolerance is None else tolerance
            found += losses(released[key], today[key], tolerances, (*path, key), within)
        return found
    if isinstance(released, list) and isinstance(today, list):
        if all(isinstance(item, str) for item in released):
            return [f"{place}: {item} is gone" for item in released if item not in today]
        if len(released) != len(today):
            return [f"{place}: had {len(released)} items, has {len(today)}"]
        pairs = enumerate(zip(released, today, strict=True))
        return [line for n, pair in pairs for line in losses(*pair, tolerances, (*path, n), tolerance)]
    if _KINDS.get(type(released)) == _KINDS.get(type(today)) == "number":
        is_kept = abs(today - released) <= (tolerance or 1e-9)
    else:
        is_kept = type(today) is type(released) and today == released
    return [] if is_kept else [f"{place}: was {released!r}, is {today!r}"]


def outline(*values):
    """The keys and types that JSON values have between them. A list's items are under ``[]``."""
    return reduce(_merged, map(_outline, values), {})


def _outline(value):
    if isinstance(value, dict):
        return {key: _outline(item) for key, item in value.items()}
    if isinstance(value, list):  # plain items are left open, since a list of remarks may be empty
        return {"[]": outline(*(item for item in value if isinstance(item, dict)))}
    return {} if value is None else _KINDS[type(value)]


def _merged(one, other):
    if isinstance(one, dict) and isinstance(other, dict):
        return {key: _merged(one.get(key, {}), other.get(key, {})) for key in one | other}
    return one if one == other or not other else other if not one else f"{one} or {other}"

"""Whether the channels that have come are enough for a run."""

from collections.abc import Iterable, Sequence

from rtcvr.clock.pieces import Layout
from rtcvr.clock.stream import Stream
from rtcvr.errors import InputError
from rtcvr.physio.channels import ROLES, find_roles, mmhg_per_unit
from rtcvr.protocol import settings


def channel_problem(streams: Iterable[Stream], names: settings.Physio) -> str:
    """Empty if the channels give all that the protocol names, and CO2 or a belt."""
    layouts = [layout for stream in streams for layout in stream.announcements]
    filled = {"co2"} if () in layouts else set()
    try:
        for layout in filter(None, layouts):
            roles = find_roles(layout, names)
            if "co2" in roles and "co2" not in filled:
                mmhg_per_unit(layout[roles["co2"]], names)
            filled |= roles.keys()
    except InputError as error:
        return str(error)
    for role in ROLES if layouts else ():
        if (name := getattr(names, role)) and role not in filled:
            return (
                f'No channel is called "{name}"; found {_listed(layouts)}. '
                f"Name one of these, as in --channel {role}=NAME."
            )
    if layouts and not filled & {"co2", "belt"}:
        return (
            f"No channel is named like CO2 or a belt; found {_listed(layouts)}. "
            "Name them, as in --channel co2=NAME --channel belt=NAME."
        )
    return ""


def _listed(layouts: Sequence[Layout]) -> str:
    names = [f"{c.name} ({c.unit})" if c.unit else c.name for layout in layouts for c in layout]
    return ", ".join(dict.fromkeys(names + ["end-tidal CO2 by breath"] * (() in layouts)))

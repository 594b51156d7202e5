"""Which channel is CO2, belt, pulse or trigger, and how CO2 becomes mmHg."""

import re
from collections.abc import Sequence

from rtcvr.errors import InputError
from rtcvr.events import Channel
from rtcvr.protocol.settings import Physio

ROLES = ("co2", "belt", "pulse", "trigger")
_NAMES = {
    "co2": r"co2|co₂|capno|carbon",
    "belt": r"belt|resp|rsp|chest|thora|abdom|bellows|breathing",
    "pulse": r"pulse|cardiac|ppg|pleth",
    "trigger": r"trig|ttl|sync|^mri?$|^scanner$",
}
_OTHER_GAS = r"(?<!c)o2|oxygen"
_WATER_VAPOUR_MMHG = 47.0  # analysers report a share of dry gas


def find_roles(channels: Sequence[Channel], settings: Physio) -> dict[str, int]:
    """The column of each role that these channels fill. A name in the protocol overrides the usual names."""
    names = [channel.name.strip().lower() for channel in channels]
    chosen = {role: name.strip().lower() for role in ROLES if (name := getattr(settings, role))}
    roles = {role: names.index(name) for role, name in chosen.items() if name in names}
    for role in (role for role in ROLES if role not in chosen):
        matches = [i for i, name in enumerate(names) if i not in roles.values() and _usual_role(name) == role]
        if len(matches) > 1:
            raise InputError(
                f"Several channels could be {role}: {', '.join(channels[i].name for i in matches)}; "
                f'name one in the protocol, as in [physio] {role} = "{channels[matches[0]].name}".'
            )
        if matches:
            roles[role] = matches[0]
    return roles


def mmhg_per_unit(channel: Channel, settings: Physio) -> float:
    """With no unit stated anywhere, CO2 is taken as mmHg, and the sensor checks object if it cannot be."""
    unit = (settings.co2_unit or ("V" if settings.co2_mmhg_per_volt else channel.unit)).strip().lower()
    if unit.replace(" ", "") in ("", "*", "n/a", "mmhg", "torr", "mm[hg]"):
        return 1.0
    if unit == "kpa":
        return 7.50062
    if unit.startswith(("%", "percent", "vol%")):
        return (settings.pressure_mmhg - _WATER_VAPOUR_MMHG) / 100
    if unit in ("v", "volt", "volts") and settings.co2_mmhg_per_volt:
        return settings.co2_mmhg_per_volt
    raise InputError(
        f"Channel {channel.name} is in {channel.unit or unit}, which does not give mmHg; in the protocol's "
        '[physio] table, set co2_mmhg_per_volt, or co2_unit = "mmHg", "kPa" or "%".'
    )


def _usual_role(name: str) -> str | None:
    for role, pattern in _NAMES.items():
        if re.search(pattern, name):
            return None if role != "co2" and re.search(_OTHER_GAS, name) else role
    return None

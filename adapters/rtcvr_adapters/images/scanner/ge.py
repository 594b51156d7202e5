"""GE's private attributes. Their meanings are from dcm2niix's notes on GE."""

import math
import re
import zlib
from dataclasses import replace
from functools import lru_cache

from rtcvr_adapters.images.scanner.parts import Plan
from rtcvr_adapters.images.scanner.tags import Tags

_MAX_PROTOCOL_BYTES = 2**16


def made(tags: Tags) -> bool:
    return tags.text("Manufacturer").upper().startswith("GE")


def image_type(tags: Tags) -> set[str]:
    """What other vendors put in ImageType."""
    if tags.number("GeDiffusionDirections") > 0 or tags.text("GeSequence").lower().startswith("epi2"):
        return {"DIFFUSION"}
    return {"PHASE"} if tags.count("GeImageKind") in (1, 2, 3) else set()


def plan(tags: Tags, standard: Plan) -> Plan:
    """The header's TR leaves out the pause between volumes."""
    pause_s = tags.number("GeGroupDelay") if _is_real_time(tags) else 0
    return replace(
        standard,
        tr_s=round(standard.tr_s + max(pause_s, 0), 6),
        slices=tags.count("GeSlices"),
        echoes=max(tags.count("GeEchoes"), 1),
    )


def timing(tags: Tags, plan: Plan, index: int) -> tuple[tuple[float, ...], float | None]:
    """A slice's ``times_s`` and ``clock_s``."""
    if not _is_real_time(tags) and "TriggerTime" in tags:
        clock_s = tags.number("TriggerTime") / 1000
        return (clock_s,) if _bands(tags) == 1 else (), clock_s  # with more bands, the times are of one band
    clock_s = tags.number("GeTimer")
    if 0 < clock_s < 2 * (index + 1) * plan.tr_s:  # else it was not filled in, or is not in seconds
        return (clock_s,), clock_s
    return _planned_s(tags, plan) if index and _is_real_time(tags) else (), None


def _is_real_time(tags: Tags) -> bool:
    return "epirt" in tags.text("GeSequence").lower()


def _bands(tags: Tags) -> int:
    stated = tags.text("GeMultiband").partition("\\")[0] or _protocol(tags.get("GeProtocol")).get(
        "MBACCEL", ""
    )
    return max(int(stated), 1) if re.fullmatch(r"[0-9]{1,2}", stated) else 1


def _planned_s(tags: Tags, plan: Plan) -> tuple[float, ...]:
    """A slice's time by the protocol's slice order: 0 is sequential, 1 interleaved."""
    order, bands = _protocol(tags.get("GeProtocol")).get("SLICEORDER"), _bands(tags)
    shots = math.ceil(plan.slices / bands)
    # An even number of interleaved multiband shots comes in an order that depends on the software.
    if order not in ("0", "1") or plan.echoes > 1 or (order == "1" and bands > 1 and shots % 2 == 0):
        return ()
    shot = (tags.count("InstanceNumber") - 1) % plan.slices % shots
    if order == "1":
        shot = shot // 2 + shot % 2 * math.ceil(shots / 2)
    return (shot / shots * tags.number("RepetitionTime") / 1000,)


@lru_cache(maxsize=2)
def _protocol(block: bytes | None) -> dict[str, str]:
    try:
        text = zlib.decompressobj(wbits=31).decompress((block or b"")[4:], _MAX_PROTOCOL_BYTES)
    except zlib.error:
        return {}
    return dict(re.findall(r'^(\w+) "(.*)"', text.decode("latin-1"), re.MULTILINE))

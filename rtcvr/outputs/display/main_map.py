"""Which of a run's maps stands for it, in the console, the report and the study's page."""

from rtcvr.estimators.maps import MapKey, MapSet
from rtcvr.outputs.display.words import REFERENCE_NAMES
from rtcvr.snapshot import Snapshot

_BEST_METHODS = ("pooled", "lagged")


def main_key(snapshot: Snapshot) -> MapKey | None:
    """It may be among the withheld: a reference that is not trusted never stands in for the one that is."""
    keys = (*snapshot.maps, *snapshot.withheld)
    return min(keys, key=lambda key: rank(snapshot, key), default=None)


def main_maps(snapshot: Snapshot) -> MapSet | None:
    key = main_key(snapshot)
    return snapshot.maps.get(key) if key else None


def main_name(found: MapSet) -> str:
    return "cvr" if "cvr" in found.maps else next(iter(found.maps))


def rank(snapshot: Snapshot, key: MapKey) -> tuple[int, ...]:
    """Lowest for the trusted reference, by the best method that has a map, over the whole run."""
    trusted = snapshot.quality.trusted_reference or ("petco2" if "petco2" in snapshot.traces else None)
    return (
        key.reference != trusted,
        key not in snapshot.maps,
        _place(key.reference, tuple(REFERENCE_NAMES)),
        _place(key.method, (*_BEST_METHODS, *snapshot.protocol.fit.methods)),
        key.memory != "whole",
    )


def _place(name: str, order: tuple[str, ...]) -> int:
    return order.index(name) if name in order else len(order)

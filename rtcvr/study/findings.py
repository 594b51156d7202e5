"""The few facts of a run that stand in the study's table."""

from typing import TypedDict

from rtcvr.estimators.maps import MapKey
from rtcvr.outputs.display.figures import distrust_words, grey_median, mean_fd_mm
from rtcvr.outputs.display.main_map import main_maps
from rtcvr.snapshot import Snapshot
from rtcvr.study.thumbnail import Thumbnail, thumbnail_of


class Findings(TypedDict, total=False):
    """Plain data, named as the table's columns but for the last three. None is not known."""

    verdict: str
    cause: str
    trusted_reference: str | None
    trials: int
    trials_ok: int
    power_petco2: float | None
    power_rvt: float | None
    power_gm: float | None
    gm_cvr_petco2: float | None
    gm_cvr_rvt: float | None
    method: str | None
    gm_mask: str | None
    mean_fd: float | None
    message: str
    main_reference: str
    main_method: str
    main_gm_cvr: float | None
    main_unit: str | None
    checks: dict[str, str]
    advice: str
    thumbnail: Thumbnail


def findings_of(snapshot: Snapshot, *, has_physio: bool) -> Findings:
    quality, scan, method = snapshot.quality, snapshot.scan, _cvr_method(snapshot)
    return _of_main_map(snapshot) | Findings(
        verdict=quality.current.state,
        cause=quality.current.cause,
        trusted_reference=quality.trusted_reference,
        trials=len(quality.trials),
        trials_ok=sum(trial.status == "ok" for trial in quality.trials),
        power_petco2=quality.relative_power["petco2"],
        power_rvt=quality.relative_power["rvt"],
        power_gm=quality.relative_power["gm"],
        gm_cvr_petco2=_grey_cvr(snapshot, MapKey("petco2", method or "")),
        gm_cvr_rvt=_grey_cvr(snapshot, MapKey("rvt", method or "")),
        method=method,
        gm_mask=None if scan is None else "stand-in" if scan.grid.grey_is_stand_in else "given",
        mean_fd=mean_fd_mm(scan),
        message=" ".join(_remarks(snapshot, has_physio=has_physio)),
        checks={check.name: check.result for check in quality.checks},
        advice="" if quality.current.state == "good" else quality.current.advice,
    )


def _of_main_map(snapshot: Snapshot) -> Findings:
    found = main_maps(snapshot)
    if found is None or snapshot.scan is None:
        return Findings()
    return Findings(
        main_reference=found.key.reference,
        main_method=found.key.method,
        main_gm_cvr=_grey_cvr(snapshot, found.key),
        main_unit=found.maps["cvr"].unit if "cvr" in found.maps else None,
        thumbnail=thumbnail_of(found, snapshot.scan.grid),
    )


def _cvr_method(snapshot: Snapshot) -> str | None:
    """The protocol's first that gave a CVR map."""
    giving = {key.method for key, found in snapshot.maps.items() if "cvr" in found.maps}
    return next((method for method in snapshot.protocol.fit.methods if method in giving), None)


def _grey_cvr(snapshot: Snapshot, key: MapKey) -> float | None:
    """None where the verdict rejects the reference, so that such a value cannot slip into a group's mean."""
    found = snapshot.maps.get(key)
    state = snapshot.quality.current.state
    is_rejected = state == "stop" or (state == "fallback" and key.reference == "petco2")
    if is_rejected or found is None or "cvr" not in found.maps or snapshot.scan is None:
        return None
    return grey_median(found.maps["cvr"].values, snapshot.scan.grid)


def _remarks(snapshot: Snapshot, *, has_physio: bool) -> list[str]:
    remarks = [] if has_physio else ["It has no physio file."]
    if snapshot.quality.current.state not in ("fallback", "stop"):
        warnings = (distrust_words(found, snapshot) for found in snapshot.maps.values())
        remarks.append(next(filter(None, warnings), ""))
    faults = [notice.text for notice in snapshot.notices if notice.kind == "fault"]
    more = f"The report lists {len(faults) - 1} more." if len(faults) > 1 else ""
    return [remark for remark in [*remarks, *faults[:1], more] if remark]

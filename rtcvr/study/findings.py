"""The few facts of a run that stand in the study's table."""

from typing import TypedDict

import numpy as np

from rtcvr.estimators.maps import MapKey
from rtcvr.outputs.display.figures import distrust_words, grey_median
from rtcvr.snapshot import Snapshot


class Findings(TypedDict, total=False):
    """Plain data, named as the table's columns. None is not known."""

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


def findings_of(snapshot: Snapshot, *, has_physio: bool) -> Findings:
    quality, scan, method = snapshot.quality, snapshot.scan, _cvr_method(snapshot)
    fd_mm = np.empty(0) if scan is None or scan.fd_mm is None else scan.fd_mm[np.isfinite(scan.fd_mm)]
    return Findings(
        verdict=quality.current.state,
        cause=quality.current.cause,
        trusted_reference=quality.trusted_reference,
        trials=len(quality.trials),
        trials_ok=sum(trial.status == "ok" for trial in quality.trials),
        power_petco2=quality.relative_power["petco2"],
        power_rvt=quality.relative_power["rvt"],
        power_gm=quality.relative_power["gm"],
        gm_cvr_petco2=_grey_cvr(snapshot, "petco2", method),
        gm_cvr_rvt=_grey_cvr(snapshot, "rvt", method),
        method=method,
        gm_mask=None if scan is None else "stand-in" if scan.grid.grey_is_stand_in else "given",
        mean_fd=float(fd_mm.mean()) if len(fd_mm) else None,
        message=" ".join(_remarks(snapshot, has_physio=has_physio)),
    )


def _cvr_method(snapshot: Snapshot) -> str | None:
    """The protocol's first that gave a CVR map."""
    giving = {key.method for key, found in snapshot.maps.items() if "cvr" in found.maps}
    return next((method for method in snapshot.protocol.fit.methods if method in giving), None)


def _grey_cvr(snapshot: Snapshot, reference: str, method: str | None) -> float | None:
    """None where the verdict rejects the reference, so that such a value cannot slip into a group's mean."""
    found = snapshot.maps.get(MapKey(reference, method or ""))
    state = snapshot.quality.current.state
    is_rejected = state == "stop" or (state == "fallback" and reference == "petco2")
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

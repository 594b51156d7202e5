"""The motion files of other tools, as three translations in mm and three rotations in radians.

Columns are put in the order x, y, z; their signs stay the tool's own.
"""

import re
from pathlib import Path

import numpy as np

from rtcvr.errors import InputError
from rtcvr_adapters.text.decoding import read_text
from rtcvr_adapters.text.sidecars import stem_of

_FMRIPREP = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]
_FSL = [3, 4, 5, 0, 1, 2]  # from three rotations, then three translations
_AFNI = [4, 5, 3, 1, 2, 0]  # from roll, pitch, yaw, dS, dL, dP
_NOT_OF_THE_RUN = re.compile(r"_(space|cohort|res|den|echo|desc)-[^_]+|_bold$")


def confounds_beside(run: Path) -> Path | None:
    """fMRIPrep's file, for a run that fMRIPrep has realigned."""
    if "_desc-" not in run.name:
        return None
    stem = _NOT_OF_THE_RUN.sub("", stem_of(run))
    paths = (run.with_name(f"{stem}_desc-confounds_{suffix}.tsv") for suffix in ("timeseries", "regressors"))
    return next((path for path in paths if path.exists()), None)


def read_motion(path: Path, volumes: int) -> np.ndarray:
    """Shape (volumes, 6)."""
    lines = (line.strip() for line in read_text(path).lower().splitlines())
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if rows and set(_FMRIPREP) <= set(rows[0]):
        names = rows.pop(0)
        columns, width = [names.index(name) for name in _FMRIPREP], len(names)
    elif suffix == ".par":
        columns, width = _FSL, 6
    elif suffix == ".1d":  # 3dvolreg's -dfile has an index before the six, and two errors after
        columns, width = ([column + 1 for column in _AFNI], 9) if rows and len(rows[0]) == 9 else (_AFNI, 6)
    else:
        raise InputError(
            f"{path} is not a known motion file; give fMRIPrep's confounds, FSL's .par or AFNI's .1D."
        )
    if len(rows) != volumes:
        raise InputError(
            f"{path} has {len(rows):,} rows for {volumes:,} volumes; give this run's motion file."
        )
    motion = np.array([_numbers(row, columns, width) for row in rows])
    if not (is_usable := (np.abs(motion) < 1e6).all(axis=1)).all():
        raise InputError(f"{path}: row {is_usable.argmin() + 1} lacks the six motion values; correct it.")
    if suffix == ".1d":
        motion[:, 3:] = np.radians(motion[:, 3:])
    return motion


def _numbers(row: list[str], columns: list[int], width: int) -> list[float]:
    try:
        return [float(row[column].replace(",", ".")) if len(row) == width else np.nan for column in columns]
    except ValueError:
        return [np.nan] * len(columns)

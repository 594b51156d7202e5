"""Where the real recordings are, and how the hybrid run is scored."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np

DATA = Path(os.environ.get("RTCVR_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
HYBRID_BOLD = DATA / "hybrid/sub-01/func/sub-01_task-breathhold_bold.nii.gz"
HYBRID_PHYSIO = DATA / "hybrid/sub-01/func/sub-01_task-breathhold_physio.tsv.gz"
HYBRID_PROTOCOL = DATA / "hybrid/protocol.toml"


def hybrid_truth(name):
    return nib.load(DATA / f"hybrid/truth/{name}.nii.gz").get_fdata()


def score_hybrid(cvr, delay=None):
    """Medians over the scored voxels, where a missing value counts as zero."""
    scored, true_cvr = hybrid_truth("scored") > 0, hybrid_truth("cvr")
    ratio = np.nan_to_num(cvr[scored]) / true_cvr[scored]
    scores = {
        "amplitude_ratio": np.median(ratio),
        "amplitude_error": np.median(np.abs(ratio - 1)),
        "steal_cvr": np.median(np.nan_to_num(cvr[scored & (true_cvr < 0)])),
    }
    if delay is not None:
        error = np.nan_to_num(delay[scored]) - hybrid_truth("delay")[scored]
        scores["delay_error_s"] = np.median(np.abs(error - np.median(error)))
    return scores


POST_HOLD_EXHALES_S = (49.9, 101.8, 154.0, 206.5, 258.5, 310.3, 362.9, 414.7, 466.8, 519.7)
"""When they reach the CO2 sensor in the breath-hold recording (model-labelled)."""


def without_exhales(co2_mmhg, trials):
    """The breath-hold recording's CO2 (100 Hz from -40 s), with these trials' post-hold exhales cut out."""
    edited = co2_mmhg.copy()
    for trial in trials:
        peak = round((POST_HOLD_EXHALES_S[trial - 1] + 40) * 100)
        edited[peak - 200 : peak + 200] = np.linspace(edited[peak - 200], 0.5, 400)
    return edited

"""Breaths found in real capnograms, against the labels of CapnoBase's raters (Karlen et al. 2013).

A labelled breath lasts from the start of its exhale to the start of the next, and is found if an end-tidal
value falls within it. Any further value, or one before the first label, is extra. A breath that either end
of the recording cuts short is left out. Breaths that never reach the lowest plausible CO2 are refused by
design, and are counted apart.
"""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.recordings import DATA
from rtcvr.physio.capnogram import PLAUSIBLE_MMHG, EndTidalDetector
from rtcvr.physio.waveform import Resampler, Waveform

CAPNOBASE = DATA / "field/capnobase"
RATE_HZ, MMHG_PER_KPA = 25, 7.50062


def capnogram(path: Path) -> Waveform:
    kpa = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    return Resampler().update(0.0, RATE_HZ, MMHG_PER_KPA * kpa)


def score(path: Path, *, breathes_air: bool | None) -> Counter[str]:
    co2 = capnogram(path)
    labels = np.loadtxt(path.with_name(path.name.replace(".csv", "_labels.csv")), str, delimiter=",")
    out_s, in_s = (
        np.sort(labels[labels[:, 0] == name, 1].astype(float)) for name in ("startexp", "startinsp")
    )
    exhales = EndTidalDetector(breathes_air=breathes_air).update(co2)
    edges_s = np.append(out_s, co2.end_s)
    times_s = [exhale.time_s for exhale in exhales if exhale.is_end_tidal]
    early, *within = np.histogram(times_s, [-np.inf, *edges_s])[0].tolist()
    starts_in_exhale = int(in_s[0] < out_s[0])
    counts = Counter(
        extra=max(early - starts_in_exhale, 0), clipped=sum(exhale.is_clipped for exhale in exhales)
    )
    for start_s, end_s, values in zip(edges_s, edges_s[1:], within, strict=False):
        counts["extra"] += max(values - 1, 0)
        if start_s < in_s[-1]:
            is_faint = co2.between(start_s, end_s).values.max() < PLAUSIBLE_MMHG[0]
            counts["faint" if is_faint else "breaths"] += 1
            counts["found"] += values > 0
    return counts


def score_all(folder: Path, *, breathes_air: bool | None) -> Counter[str]:
    return sum((score(path, breathes_air=breathes_air) for path in folder.glob("????.csv.gz")), Counter())


def main() -> None:
    for task, breathes_air in (("rest", True), ("no protocol", None)):
        counts = score_all(CAPNOBASE, breathes_air=breathes_air)
        breaths, found, extra, faint = (counts[key] for key in ("breaths", "found", "extra", "faint"))
        print(
            f"{task}: {found} of {breaths} breaths found ({found / breaths:.2%}), "
            f"{extra} extra ({extra / breaths:.2%}); "
            f"{found / (breaths + faint):.2%} with the {faint} under {PLAUSIBLE_MMHG[0]:.0f} mmHg counted"
        )


if __name__ == "__main__":
    main()

"""Accuracy on a real run that carries a known, synthetic response; with and without salvage."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.recordings import HYBRID_PHYSIO, HYBRID_PROTOCOL, score_hybrid, without_exhales
from rtcvr.protocol import load_protocol
from tests.driving import finished, hybrid_volumes, real_physio


def main():
    volumes, physio, protocol = hybrid_volumes(), real_physio(HYBRID_PHYSIO), load_protocol(HYBRID_PROTOCOL)

    def run(samples, **changes):
        return finished(protocol.changed(**changes), volumes[0].series, [samples], volumes)

    for name, changes in {
        "no motion correction": {"imaging": {"motion_correction": False}},
        "realigned, no motion regressors": {"fit": {"motion_regressors": False}},
        "default": {},
    }.items():
        snapshot = run(physio, **changes)
        for method, timing in (("lagged", "delay"), ("bel", "ttp")):
            found = score_hybrid(snapshot.image("cvr", method=method), snapshot.image(timing, method=method))
            print(f"{name}, {method}:", ", ".join(f"{key} {value:.3f}" for key, value in found.items()))
    print("motion collinearity:", snapshot.maps["petco2", "lagged", "whole"].details["motion_collinearity"])
    for salvage in (True, False):
        ratios = []
        for trials in combinations(range(1, 7), 2):
            values = np.column_stack([without_exhales(physio.values[:, 0], trials), physio.values[:, 1]])
            snapshot = run(replace(physio, values=values), fit={"salvage": salvage, "methods": ["lagged"]})
            ratios.append(score_hybrid(snapshot.image("cvr"))["amplitude_ratio"])
        print(
            f"every pair of exhales removed, salvage {salvage}: median {np.median(ratios):.2f};",
            np.round(ratios, 2),
        )


if __name__ == "__main__":
    main()

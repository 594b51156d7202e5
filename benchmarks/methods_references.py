"""Zvolanek's claim: when CO2 fails, the belt and grey matter still give maps, and refining restores delays.

Real noise, with all that its voxels share, carries the response to a real breath-hold trace. rtcvr is given
that recording's belt and no CO2.
"""

from dataclasses import replace

import numpy as np

from benchmarks import methods_phantom as phantom
from benchmarks.recordings import HYBRID_PHYSIO, HYBRID_PROTOCOL
from rtcvr.driver.sources import open_source
from rtcvr.events import Samples
from rtcvr.outputs.regions import region_medians
from rtcvr.physio.channels import find_roles
from rtcvr.protocol import load_protocol

REGIONS = 96
MAPS = [("rvt", "lagged"), ("gm", "lagged"), ("gm", "refined")]


def belt_only(protocol):
    for event in open_source(str(HYBRID_PHYSIO)):
        if isinstance(event, Samples):
            column = find_roles(event.channels, protocol.physio)["belt"]
            yield replace(event, channels=(event.channels[column],), values=event.values[:, [column]])


def measure(seed, gain):
    random, (noise, motion, is_grey) = np.random.default_rng(seed), phantom.real_noise()
    protocol = load_protocol(HYBRID_PROTOCOL).changed(fit={"methods": ["lagged", "refined"]})
    co2 = phantom.physio_run(HYBRID_PHYSIO, protocol).traces["petco2"]
    noise = noise[:, is_grey][:, ::3]
    region = np.arange(noise.shape[1]) * REGIONS // noise.shape[1]  # neighbours, so they share noise
    cvr, delay_s = gain * random.uniform(0.15, 0.45, REGIONS), random.normal(-3, 2, REGIONS)
    at_s = np.arange(len(noise))[:, None] * phantom.HYBRID_TR_S - delay_s[region]
    response = cvr[region] * phantom.respond(co2.times_s, co2.values, phantom.double_gamma(), at_s)
    percent = noise + response - response.mean(axis=0)
    snapshot = phantom.analyse_series(
        percent, phantom.HYBRID_TR_S, protocol, belt_only(protocol), labels=region + 1, motion=motion
    )
    table = region_medians(snapshot)

    def medians(*key):
        return [row.median for row in table if (row.reference, row.method, row.map) == key]

    return [
        (
            np.corrcoef(cvr, medians(*key, "cvr"))[0, 1],
            np.corrcoef(delay_s, medians(*key, "delay"))[0, 1],
            np.polyfit(delay_s, medians(*key, "delay"), 1)[0],
        )
        for key in MAPS
    ]


def main():
    rows = [
        [f"{0.3 * gain:g}", *key, *(f"{value:.3f}" for value in found)]
        for gain in (1, 0.5)
        for key, found in zip(MAPS, np.mean([measure(seed, gain) for seed in range(3)], axis=0), strict=True)
    ]
    phantom.print_table(
        ["Mean CVR, %/mmHg", "Reference", "Method", "Amplitude r", "Delay r", "Delay slope"], rows
    )


if __name__ == "__main__":
    main()

"""The words of the verdict, which displays and scripts match on."""

import numpy as np

import rtcvr
from rtcvr.events import Channel, Samples
from tests.compatibility.bench import read_physio, sidecar_of
from tests.compatibility.internals import advice

_CAUSES = """
    no-hold short-hold motion no-step no-exhale weak-co2 dead-co2 co2-units silent-source flat-co2 flat-belt
    no-brain co2-limit finished salvaged cut-short recovered low-power too-short no-task ready no-signal-yet
    too-early ok recovering
"""


def causes(bench):
    return [cause for cause in _CAUSES.split() if advice("warn", cause)]


def of_faults(bench):
    """The good run's physio, with one plain fault put into it."""
    _, physio, protocol = bench.files(1)
    times_s, recorded = read_physio(physio)
    co2, belt = recorded["co2"], recorded["respiratory"]
    rate_hz, start_s = sidecar_of(physio)["SamplingFrequency"], times_s[0]
    breathing = np.sin(2 * np.pi * times_s / 4)
    faults = {
        "the cannula comes off": (np.where(times_s > 50, 0.1, co2), belt),
        "the line leaks": (np.where(times_s > 50, co2 / 3, co2), belt),
        "they keep breathing": (np.clip(20 + 60 * breathing, 0, 38), breathing),
    }
    channels = (Channel("co2", "mmHg"), Channel("belt"))

    def judged(columns):
        values = np.column_stack(columns)
        samples = Samples(stream="gas", channels=channels, rate_hz=rate_hz, start_s=start_s, values=values)
        quality = rtcvr.check(samples, protocol=protocol).quality
        return {
            "verdict": f"{quality.current.state}: {quality.current.cause}",
            "states": sorted({call.state for call in quality.events} - {"good"}),
            "last_trial": quality.trials[-1].status,
        }

    return {name: judged(columns) for name, columns in faults.items()}

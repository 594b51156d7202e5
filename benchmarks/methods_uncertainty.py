"""False positives and coverage of ``lagged``, on real noise with real CO2 traces."""

import numpy as np
from scipy import stats

from benchmarks import methods_phantom as phantom
from benchmarks.recordings import DATA, HYBRID_PROTOCOL
from rtcvr.estimators.maps import MapKey
from rtcvr.protocol import Protocol, Task, load_protocol

VOXELS = 8000
CVR = 0.3


def designs():
    """A name, a protocol and shifted CO2 traces, so that no one coincidence with the noise decides."""
    protocol = load_protocol(HYBRID_PROTOCOL)
    holds, free = (
        phantom.physio_run(DATA / f"physio/{name}_physio.tsv.gz", protocol).traces["petco2"]
        for name in ("breathhold", "freebreathing")
    )
    yield "breath-hold", Protocol(), [(holds.times_s - s, holds.values) for s in range(0, 200, 26)]
    yield "rest", load_protocol("rest"), [(free.times_s - s, free.values) for s in range(0, 48, 6)]
    minutes, mmhg = np.loadtxt(DATA / "physio/gas_blocks_per_breath.txt")[:, :2].T
    gas = Protocol(task=Task(kind="gas")).changed(
        fit={"lag_range_s": 20, "lag_step_s": 0.5, "drift_order": 2}
    )
    yield "gas blocks", gas, [(60 * (minutes - 76.877) - s, mmhg) for s in range(0, 200, 26)]


def measure(protocol, times_s, mmhg, random):
    """Percentages of voxels: with no response, passing 5 % by white-noise t and by p; with one, covered."""
    noise, motion, is_grey = phantom.real_noise()
    chosen = random.choice(noise.shape[1], VOXELS, replace=False)
    protocol = protocol.changed(fit={"methods": ["lagged"], "salvage": False})

    def lagged(percent):
        physio = [phantom.breaths(times_s, mmhg)]
        snapshot = phantom.analyse_series(
            percent, phantom.HYBRID_TR_S, protocol, physio, grey=is_grey[chosen], motion=motion
        )
        found = snapshot.maps[MapKey("petco2", "lagged")]
        return {name: each.values for name, each in found.maps.items()}, found.details

    null, _ = lagged(noise[:, chosen])
    delay_s = random.uniform(-3, 3, VOXELS)
    volumes_s = np.arange(len(noise))[:, None] * phantom.HYBRID_TR_S
    response = phantom.respond(times_s, mmhg, phantom.double_gamma(), volumes_s - delay_s)
    maps, details = lagged(noise[:, chosen] + CVR * (response - response.mean(axis=0)))
    is_timed = (maps["p"] < 0.05) & np.isfinite(maps["delay"])
    delay_error_s = maps["delay"] + details["grey_matter_lag_s"] - delay_s
    return 100 * np.array([
        np.mean(np.abs(null["t"]) > stats.t.isf(0.025, len(noise) - 18)),
        np.mean(null["p"] < 0.05),
        np.mean(maps["p"] < 0.05),
        np.mean(np.abs(maps["cvr"] - CVR) < 1.96 * maps["cvrse"]),
        np.mean((np.abs(delay_error_s) < 1.96 * maps["delayse"])[is_timed]),
    ])  # fmt: skip


def main():
    random, rows = np.random.default_rng(0), []
    for name, protocol, traces in designs():
        found = np.array([measure(protocol, *trace, random) for trace in traces])
        rows.append([name, *(f"{each.mean():.1f} ({each.min():.1f}-{each.max():.1f})" for each in found.T)])
    header = [
        "CO2 trace",
        "No response: t passes",
        "No response: p passes",
        "Response: p passes",
        "Amplitude covered",
        "Delay covered",
    ]
    phantom.print_table(header, rows)


if __name__ == "__main__":
    main()

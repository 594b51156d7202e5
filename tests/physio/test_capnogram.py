import numpy as np
import pytest
from scipy.signal import find_peaks

from benchmarks.recordings import POST_HOLD_EXHALES_S
from rtcvr.events import Channel, Samples
from rtcvr.physio.physiology import Physiology
from rtcvr.protocol import Protocol, Task
from rtcvr.simulation import simulate
from tests.driving import real_physio


def end_tidal(samples, protocol):
    physiology = Physiology(protocol)
    physiology.update(samples)
    return np.array([(e.time_s, e.mmhg) for e in physiology.exhales if e.is_end_tidal]).T


@pytest.mark.parametrize("kind", ["breath-hold", None])
def test_real_holds_keep_their_exhale_and_lose_their_ripples(real_data, kind):
    physio = real_physio(real_data / "physio/breathhold_physio.tsv.gz")
    times_s, _ = end_tidal(physio, Protocol(task=Task(kind=kind)))
    for exhale_s in POST_HOLD_EXHALES_S:
        assert np.abs(times_s - exhale_s).min() < 0.5
        assert not ((times_s > exhale_s - 16) & (times_s < exhale_s - 1)).any()


@pytest.mark.parametrize("kind", ["gas", None])
def test_real_gas_blocks_are_followed_breath_by_breath(real_data, kind):
    percent = np.loadtxt(real_data / "physio/gas_blocks_percent.txt.gz", usecols=[1])
    samples = Samples(
        stream="gas", channels=(Channel("CO2", "%"),), rate_hz=100, start_s=0, values=percent[:, None]
    )
    times_s, mmhg = end_tidal(samples, Protocol(task=Task(kind=kind)))
    for start_s, end_s in ((515, 626), (755, 865)):
        peaks = find_peaks(percent, prominence=0.5, distance=200)[0]
        peaks = peaks[(peaks > 100 * start_s) & (peaks < 100 * end_s)]
        inside = (times_s > start_s) & (times_s < end_s)
        assert len(peaks) >= 15
        np.testing.assert_allclose(mmhg[inside], 7.13 * percent[peaks], atol=0.3)


@pytest.mark.parametrize("scenario", ["good", "gas", "rest"])
@pytest.mark.parametrize("seed", range(3))
def test_follows_the_true_end_tidal_trace_of_simulated_people(scenario, seed):
    run = simulate(scenario, seed=seed)
    times_s, mmhg = end_tidal(run.physio, run.protocol)
    true_s = run.truth.breath_times_s + run.truth.person.line_delay_s
    grid_s = np.arange(0, run.truth.script.duration_s)
    error = np.interp(grid_s, times_s, mmhg) - np.interp(grid_s, true_s, run.truth.petco2_mmhg)
    assert np.sqrt(np.mean(error**2)) < 1.0

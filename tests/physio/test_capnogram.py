from dataclasses import astuple

import numpy as np
import pytest
from scipy.signal import find_peaks

from benchmarks.breaths import capnogram, score_all
from benchmarks.recordings import POST_HOLD_EXHALES_S
from rtcvr.events import Channel, Samples
from rtcvr.physio.capnogram import EndTidalDetector
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.waveform import RATE_HZ, Resampler, Waveform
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


def breaths(co2, breathes_air=True):
    return [e for e in EndTidalDetector(breathes_air=breathes_air).update(co2) if e.is_end_tidal]


def drawn(tops_mmhg, trough_mmhg=0.0):
    """A breath of 4 s for each top, with a rising plateau."""
    shape = np.interp(np.arange(4 * RATE_HZ) / RATE_HZ, [1, 1.4, 3.5, 3.8], [0, 0.9, 1, 0])
    return Waveform(0.0, trough_mmhg + np.outer(np.subtract(tops_mmhg, trough_mmhg), shape).ravel())


def real_holds(real_data):
    return Resampler().update(
        -40, 100, real_physio(real_data / "physio/breathhold_physio.tsv.gz").values[:, 0]
    )


@pytest.mark.parametrize("breathes_air", [True, None])
def test_agrees_with_the_raters_of_capnobase(real_data, breathes_air):
    counts = score_all(real_data / "field/capnobase", breathes_air=breathes_air)
    assert counts["breaths"] > 2200
    assert counts["found"] >= 0.99 * counts["breaths"]
    assert counts["extra"] < 0.003 * counts["breaths"]
    assert counts["clipped"] == 0


def test_brief_breaths_after_wider_ones_are_kept(real_data):
    found = breaths(capnogram(real_data / "field/capnobase/0031.csv.gz"))
    assert sum(262 < e.time_s < 277 for e in found) == 7  # as labelled
    assert found[0].time_s > 128  # the raters see no breath in the ripples before


def test_breaths_after_a_gas_block_are_kept(real_data):
    mmhg = np.loadtxt(real_data / "field/gas-capnograph/run_cw.csv.gz", delimiter=",", skiprows=1, usecols=2)
    found = breaths(Resampler().update(0, 4, mmhg), False)
    peaks = find_peaks(mmhg, prominence=8)[0]
    expected = mmhg[peaks[(peaks > 4 * 386) & (peaks < 4 * 405)]]
    assert len(expected) >= 8
    assert [e.mmhg for e in found if 386 < e.time_s < 405.3] == pytest.approx(expected)
    assert not any(e.is_clipped for e in found)


@pytest.mark.parametrize("breathes_air", [True, None])
def test_a_real_fading_signal_gives_no_values(real_data, breathes_air):
    found = breaths(capnogram(real_data / "field/capnobase/0332.csv.gz"), breathes_air)
    assert not [e for e in found if 265 < e.time_s < 312 or 335 < e.time_s < 420]
    assert sum(e.time_s > 430 for e in found) == 8


@pytest.mark.parametrize("loss", [0.03, 0.06, 0.15])
def test_a_signal_that_fades_is_not_followed_down(loss):
    found = breaths(drawn([40] * 30 + [40 * (1 - loss) ** n for n in range(40)]))
    assert len(found) >= 30 and min(e.mmhg for e in found) > 25


@pytest.mark.parametrize("trough_mmhg", [0, 10])
def test_overbreathing_is_followed_to_its_new_level(trough_mmhg):
    found = breaths(drawn([40] * 30 + [24 + 16 * 0.7**n for n in range(20)], trough_mmhg))
    assert [e.mmhg for e in found[-10:]] == pytest.approx([24] * 10, abs=0.6)


@pytest.mark.parametrize("breathes_air", [True, None, False])
def test_a_recording_may_start_with_inspired_co2(breathes_air):
    assert len(breaths(drawn([48] * 10, trough_mmhg=38), breathes_air)) >= 7


@pytest.mark.parametrize(("rail_mmhg", "step_mmhg"), [(25, 0.001), (30, 0.1), (35, 0.001), (25, 1)])
def test_clipped_breaths_are_kept_and_marked(real_data, rail_mmhg, step_mmhg):
    whole = real_holds(real_data)
    values = np.minimum(np.round(whole.values / step_mmhg) * step_mmhg, rail_mmhg)
    found = breaths(Waveform(whole.start_s, values))
    for exhale_s in POST_HOLD_EXHALES_S[1:]:
        assert any(e.is_clipped for e in found if abs(e.time_s - exhale_s) < 1)
    assert len(found) >= len(breaths(whole))
    assert not any(e.is_clipped for e in found if e.mmhg < rail_mmhg - 0.1)


@pytest.mark.parametrize("name", ["0009", "0105", "0148", "0329"])
@pytest.mark.parametrize("rate_hz", [5, 25])
def test_steady_plateaus_in_whole_mmhg_are_not_clipped(real_data, name, rate_hz):
    values = capnogram(real_data / f"field/capnobase/{name}.csv.gz").values[:: RATE_HZ // rate_hz]
    found = breaths(Resampler().update(0, rate_hz, np.round(values)))
    assert len(found) > 50 and not any(e.is_clipped for e in found)


def test_chunks_do_not_matter(real_data):
    values = np.minimum(real_holds(real_data).values[:10_000], 35)
    detector = EndTidalDetector()
    pieces = [detector.update(Waveform(at / RATE_HZ, values[at : at + 7])) for at in range(0, len(values), 7)]
    whole = EndTidalDetector().update(Waveform(0.0, values))
    assert any(e.is_clipped for e in whole)
    np.testing.assert_allclose([astuple(e) for piece in pieces for e in piece], [astuple(e) for e in whole])

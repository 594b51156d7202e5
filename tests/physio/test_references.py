import numpy as np
import pytest

from rtcvr.events import Channel, Samples
from rtcvr.physio.physiology import Physiology
from rtcvr.physio.reference import Reference
from rtcvr.physio.responses import canonical_hrf
from rtcvr.physio.waveform import Resampler
from rtcvr.protocol import Protocol
from tests.driving import pieces

TIME_S = np.arange(0, 120, 0.01)


def physiology_of(channel, values, **physio):
    physiology = Physiology(Protocol().changed(physio=physio))
    physiology.update(
        Samples(stream="a", channels=(channel,), rate_hz=100, start_s=0, values=values[:, None])
    )
    return physiology


def test_rvt_is_depth_over_period_for_either_polarity():
    belt = 3 + np.where(TIME_S < 60, np.sin(2 * np.pi * TIME_S / 5), 2 * np.sin(2 * np.pi * TIME_S / 4))
    upright, inverted = (physiology_of(Channel("belt"), sign * belt).rvt.read() for sign in (1, -1))
    np.testing.assert_allclose(upright.raw(np.array([30.0, 90.0])), [2 / 5, 4 / 4], rtol=0.02)
    np.testing.assert_allclose(inverted.values, upright.values)


def test_the_deeper_exhale_after_a_hold_does_not_count():
    times_s = [*np.arange(0, 42, 2.0), 60, 61, *np.arange(63, 120, 2.0)]
    levels = [*(np.arange(21) % 2), 0, -0.6, *((np.arange(29) + 1) % 2)]
    turns = physiology_of(Channel("belt"), np.interp(TIME_S, times_s, levels)).turns
    assert min(turn.value for turn in turns) > -0.1
    assert min(turn.rvt for turn in turns if turn.rvt) == pytest.approx(1 / 25, rel=0.15)


@pytest.mark.parametrize(
    ("unit", "per_mmhg", "settings"),
    [
        ("mmHg", 1, {}),
        ("kPa", 0.133322, {}),
        ("%", 100 / 713, {}),
        ("V", 1 / 71.2, {"co2_mmhg_per_volt": 71.2}),
    ],
)
def test_co2_becomes_mmhg(unit, per_mmhg, settings):
    capnogram = 40 * np.clip(3 * np.sin(2 * np.pi * TIME_S / 4), 0, 1)
    trace = physiology_of(Channel("CO2", unit), capnogram * per_mmhg, **settings).petco2.read()
    np.testing.assert_allclose(trace.values, 40, rtol=1e-4)


@pytest.mark.parametrize("rate_hz", [12.5, 100, 333, 10_000])
def test_any_rate_and_chunk_size_gives_the_same_waveform(rate_hz):
    wave = np.sin(np.arange(round(6 * rate_hz)) / rate_hz)[:, None]
    samples = Samples(stream="a", channels=(Channel("a"),), rate_hz=rate_hz, start_s=-2, values=wave)
    found = []
    for size in (len(wave), 37):
        resampler = Resampler()
        for piece in pieces(samples, size):
            resampler.update(piece.start_s, rate_hz, piece.values[:, 0])
        found.append(resampler.read())
    np.testing.assert_allclose(found[0].values, found[1].values, atol=1e-7)
    np.testing.assert_allclose(found[0].values, np.sin(found[0].times_s + 2), atol=max(0.011, 1 / rate_hz))


def test_a_step_of_one_mmhg_stays_one_mmhg():
    reference = Reference("petco2", canonical_hrf(), max_gap_s=45)
    for time_s in range(0, 100, 4):
        reference.add(time_s, 40 + (time_s > 20), known_s=time_s)
    np.testing.assert_allclose(reference.read().convolved(np.array([10.0, 90.0])), [0, 1], atol=1e-9)


def test_the_wait_for_a_breath_is_bounded_and_marked_unknown():
    reference = Reference("petco2", canonical_hrf(), max_gap_s=45)
    for time_s in range(0, 60, 4):
        reference.add(time_s, 40, known_s=time_s)
    reference.wait_until(300)
    assert reference.final_s >= 255
    assert reference.read().covers(np.array([30.0, 100.0, 250.0])).tolist() == [True, False, False]

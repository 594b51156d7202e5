import numpy as np
import pytest
from scipy import signal

from rtcvr.clock.stream import Stream
from rtcvr.clock.trains import find_trains
from rtcvr.protocol import Protocol
from tests.clock.rigs import pulse_line, trigger_samples
from tests.session.scenes import pieces


def train(start_s, count, tr_s):
    return (start_s + tr_s * np.arange(count)).tolist()


def summary(trains):
    return [(round(t.start_s, 2), t.volumes, t.missing) for t in trains]


def trains_in(values, rate_hz, tr_s=None, *, chunk=10**9):
    samples = trigger_samples(values, rate_hz)
    stream = Stream(samples)
    for piece in pieces(samples, chunk):
        stream.add(0.0, piece, Protocol().physio)
    return stream.trains(tr_s)


@pytest.mark.parametrize("height", [3000, 0.003, -5])
@pytest.mark.parametrize("width_s", [0.01, 1.0, 1.8])
def test_any_height_polarity_and_width(height, width_s):
    line = pulse_line(train(5, 12, 2.0), width_s, 100, 35)
    noise = np.random.default_rng(0).normal(0, 0.05, len(line))
    assert summary(trains_in(7 + height * (line + noise), 100)) == [(5, 12, 0)]


@pytest.mark.parametrize("chunk", [1, 37, 500])
def test_chunks_change_nothing(chunk):
    line = pulse_line(train(1.23, 9, 0.8), 0.02, 100, 8) + np.random.default_rng(0).normal(0, 0.11, 800)
    (whole,), (pieced,) = trains_in(line, 100), trains_in(line, 100, chunk=chunk)
    np.testing.assert_allclose(pieced.times_s, whole.times_s)


def test_the_resting_level_may_wander_and_jump():
    line = pulse_line(train(10, 40, 1.5), 0.03, 100, 80)
    times_s = np.arange(len(line)) / 100
    line += 3 * np.sin(times_s / 15) + 2 * (times_s > 4) - 0.8 * (times_s > 30.3)
    assert summary(trains_in(line, 100)) == [(10, 40, 0)]


@pytest.mark.parametrize(("sign", "width_s"), [(1, 1.0), (1, 0.3), (-1, 0.3)])
def test_a_file_that_begins_inside_a_pulse_has_that_pulse(sign, width_s):
    assert summary(trains_in(sign * pulse_line(train(-0.2, 20, 2.0), width_s, 25, 39.8), 25)) == [
        (-0.2, 20, 0)
    ]


def test_slow_edges_and_a_coupling_capacitor():
    line = pulse_line(train(3, 15, 2.0), 0.1, 2000, 35)
    for kind, corner_hz in (("low", 30), ("high", 1)):
        (found,) = trains_in(signal.lfilter(*signal.butter(1, corner_hz, kind, fs=2000), line), 2000)
        assert (found.start_s, found.volumes) == (pytest.approx(3, abs=0.005), 15)


def test_a_line_that_toggles_once_a_volume():
    assert summary(trains_in(pulse_line(train(4, 10, 3.0), 1.5, 100, 40), 100, 1.5)) == [(4, 20, 0)]


def test_pick_up_from_the_gradients_does_not_hide_the_triggers():
    line = pulse_line(train(10, 20, 2.0), 0.02, 200, 60) + 0.2 * pulse_line(
        train(4, 900, 0.05), 0.01, 200, 60
    )
    assert summary(trains_in(line, 200)) == [(10, 20, 0)]


@pytest.mark.parametrize("rate_hz", [25, 100, 200, 1000])
@pytest.mark.parametrize(
    "kind", ["white", "heavy", "dither", "rare dither", "spikes", "50 Hz", "60 Hz", "walk"]
)
def test_noise_is_never_a_train(kind, rate_hz):
    rng, count = np.random.default_rng(rate_hz), 200 * rate_hz
    phase = 2 * np.pi * np.arange(count) / rate_hz
    noise = {
        "white": rng.normal(size=count),
        "heavy": rng.standard_t(2, size=count),
        "dither": rng.integers(0, 2, count),
        "rare dither": rng.random(count) < 0.03,
        "spikes": rng.random(count) < 2 / rate_hz,
        "50 Hz": np.sin(50.02 * phase + 0.7),
        "60 Hz": np.sin(60 * phase + 0.7),
        "walk": rng.normal(size=count).cumsum().round(),
    }[kind] * (np.arange(count) > 20 * rate_hz)
    assert [train for tr_s in (None, 0.8, 2.0) for train in trains_in(noise, rate_hz, tr_s)] == []


@pytest.mark.parametrize("tr_s", [None, 2.0])
def test_scans_are_told_apart_despite_stray_and_missing_triggers(tr_s):
    first, second = train(10, 50, 2.0), train(200, 80, 2.0)
    del first[20:22], second[40]
    strays = [3.3, 51.1, 150.0, 192.0]  # the last is in step with the second scan
    assert summary(find_trains(sorted(first + second + strays), tr_s)) == [(10, 50, 2), (200, 80, 1)]


def test_a_known_tr_leaves_out_other_scans():
    pulses_s = train(10, 50, 4.0) + train(300, 60, 2.0) + train(500, 90, 1.3)
    assert summary(find_trains(pulses_s, 2.0)) == [(300, 60, 0)]


@pytest.mark.parametrize("spacing_s", [0.05, 0.04])
def test_slice_triggers_count_once_a_volume(spacing_s):
    slices = [t + spacing_s * k for t in train(10, 40, 2.0) for k in range(40)]
    assert summary(trains_in(pulse_line([8.0, *slices], 0.01, 200, 100), 200, 2.0)) == [(10, 40, 0)]
    (found,) = find_trains(slices)
    assert found.start_s == 10 and found.last_s == pytest.approx(89, abs=1.1)


def test_the_period_measures_clock_drift():
    (found,) = find_trains(np.round(train(5, 600, 1.5 * 1.0005), 2).tolist(), 1.5)
    assert found.period_s == pytest.approx(1.5 * 1.0005, rel=2e-6)

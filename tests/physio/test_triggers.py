import numpy as np
import pytest

from rtcvr.physio.triggers import TriggerDetector, find_trains


def train(start_s, count, tr_s):
    return (start_s + tr_s * np.arange(count)).tolist()


def summary(pulses_s, tr_s=None):
    return [(round(t.start_s, 2), t.volumes, t.missing) for t in find_trains(sorted(pulses_s), tr_s)]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_pulses_of_either_polarity_are_found_in_any_chunks(sign, chunk):
    values = 2 + 0.01 * np.random.default_rng(0).standard_normal(3000)
    values[[700, 701, 1500, 2300]] += sign * 3
    detector = TriggerDetector()
    found = [t for i in range(0, 3000, chunk) for t in detector.update(i / 1000, 1000, values[i : i + chunk])]
    assert found == pytest.approx([0.7, 1.5, 2.3])


@pytest.mark.parametrize("tr_s", [None, 2.0])
def test_scans_are_told_apart_despite_stray_and_missing_triggers(tr_s):
    first, second = train(10, 50, 2.0), train(200, 80, 2.0)
    del first[20:22], second[40]
    strays = [3.3, 51.1, 150.0, 192.0]  # the last is in step with the second scan
    assert summary(first + second + strays, tr_s) == [(10, 50, 2), (200, 80, 1)]


def test_a_known_tr_leaves_out_other_scans():
    assert summary(train(10, 50, 4.0) + train(300, 60, 2.0) + train(500, 90, 1.3), 2.0) == [(300, 60, 0)]


@pytest.mark.parametrize("spacing_s", [0.05, 0.04])
def test_slice_triggers_count_once_a_volume(spacing_s):
    slices = [t + spacing_s * k for t in train(10, 40, 2.0) for k in range(40)]
    assert summary([8.0, *slices], 2.0) == [(10, 40, 0)]
    (found,) = find_trains(slices)
    assert found.start_s == 10 and found.last_s == pytest.approx(89, abs=1.1)


def test_the_period_measures_clock_drift():
    (found,) = find_trains(np.round(train(5, 600, 1.5 * 1.0005), 2).tolist(), 1.5)
    assert found.period_s == pytest.approx(1.5 * 1.0005, rel=2e-6)

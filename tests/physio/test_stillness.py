import numpy as np
import pytest

from rtcvr.physio.belt import looks_like_breathing
from rtcvr.physio.stillness import longest_stillness
from rtcvr.physio.waveform import RATE_HZ, Resampler, Waveform
from tests.driving import real_physio

ONSETS_S = 24 + 52.2 * np.arange(10)
NO_HOLD_S = 6


def pause(belt, onset_s=0.0, until_s=34.0):
    return longest_stillness(
        belt.between(onset_s - 47, onset_s - 2), belt.between(onset_s - 8, onset_s + until_s)
    )


def breathing(length_s, period_s=4.0, depth=1.0, in_share=0.4):
    phase = np.arange(round(length_s * RATE_HZ)) / RATE_HZ / period_s % 1
    return depth * (1 - np.cos(np.interp(phase, [0, in_share, 1], [0, np.pi, 2 * np.pi]))) / 2


def move(length_s, start, end):
    return np.linspace(start, end, round(length_s * RATE_HZ))


def drawn(before, *after):
    """A belt whose ``before`` ends at 0 s, with heartbeats and noise."""
    values = np.concatenate([before, *after, breathing(40)])
    values += 0.02 * np.sin(2 * np.pi * 1.1 * np.arange(len(values)) / RATE_HZ)
    return Waveform(-len(before) / RATE_HZ, values + np.random.default_rng(0).normal(0, 0.01, len(values)))


def real_belt(real_data, name):
    return Resampler().update(-40, 100, real_physio(real_data / f"physio/{name}_physio.tsv.gz").values[:, 1])


# The edit that made the creep also shortened the holds: 25.0-42.1 s for the first (model-labelled).
@pytest.mark.parametrize(("name", "hold_s"), [("creeping", 17.1), ("panting", 18.5)])
@pytest.mark.parametrize("gain", [1, -300])
def test_field_belts_give_three_holds(real_data, name, hold_s, gain):
    values = np.loadtxt(real_data / f"field/belts/{name}.csv.gz", delimiter=",", skiprows=1, usecols=1)
    belt = Resampler().update(-10, 100, gain * values)
    for onset_s in ONSETS_S[:3]:
        assert pause(belt, onset_s).is_over and not pause(belt, onset_s, until_s=15).is_over
        assert pause(belt, onset_s).length_s == pytest.approx(hold_s, abs=1)
        assert looks_like_breathing(belt.between(onset_s - 20, onset_s + 15).values)


def test_real_holds_and_real_free_breathing(real_data):
    holds, free = real_belt(real_data, "breathhold"), real_belt(real_data, "freebreathing")
    assert [pause(holds, onset_s).length_s for onset_s in ONSETS_S] == pytest.approx([18.5] * 10, abs=1)
    assert max(pause(free, onset_s).length_s for onset_s in range(0, 325, 5)) < NO_HOLD_S


@pytest.mark.parametrize("hold_s", [6, 12, 20])
@pytest.mark.parametrize(("breath_in", "creep"), [(0, 1.5), (0, -3), (1, -1), (3, 2), (3, -2), (5, -4)])
@pytest.mark.parametrize("settles", [False, True])
def test_a_creeping_hold_has_its_own_length(hold_s, breath_in, creep, settles):
    """``creep`` is in breaths' depths over 20 s."""
    time_s = move(hold_s, 0, hold_s)
    held = breath_in + creep * (-np.expm1(-time_s / 12) / 1.2 if settles else time_s / 20)
    before = np.concatenate([breathing(48), move(2 if breath_in else 0, 0, breath_in)])
    found = pause(drawn(before, held, held[-1] - breathing(40)))
    assert found.length_s <= hold_s + 2
    assert hold_s == 6 or found.length_s >= hold_s - 2


@pytest.mark.parametrize("hold_s", [0, 6, 18])
@pytest.mark.parametrize("depth", [0.3, 1, 5])
@pytest.mark.parametrize("period_s", [0.5, 1, 2])
@pytest.mark.parametrize("panting_s", [20, 48])
def test_panting_changes_no_hold(hold_s, depth, period_s, panting_s):
    before = np.concatenate([breathing(48 - panting_s), breathing(panting_s, period_s, depth)])
    found = pause(drawn(before, move(hold_s, 0, 0)))
    if hold_s:
        assert found.length_s == pytest.approx(hold_s, abs=2)
    else:  # a belt that shows nothing but panting cannot be told from one that shows only the heartbeat
        assert found is None or found.length_s < NO_HOLD_S


@pytest.mark.parametrize("depth", [0.12, 0.3, 1, 3])
@pytest.mark.parametrize("period_s", [2.5, 4, 6, 10, 12])
@pytest.mark.parametrize("sigh", [1, 5])
def test_shallow_or_slow_breathing_is_no_hold(depth, period_s, sigh):
    before = np.concatenate([breathing(44), breathing(4, depth=sigh)])
    assert pause(drawn(before, breathing(60, period_s, depth))).length_s < max(NO_HOLD_S, 0.7 * period_s)


def test_a_belt_that_slips_is_no_hold():
    assert pause(drawn(breathing(48), move(1, 0, 6), 6 + breathing(60, depth=0.4))).length_s < NO_HOLD_S


def test_a_hold_at_the_very_start_is_sized_by_the_breaths_after_it():
    belt = drawn(np.empty(0), move(18, 0, 0))
    assert pause(belt, until_s=15) is None
    assert pause(belt).length_s == pytest.approx(18, abs=1)


def test_a_belt_that_showed_no_breathing_gives_nothing():
    assert pause(drawn(move(48, 0, 0), move(60, 0, 0))) is None
    assert pause(drawn(move(48, 0, 0), move(18, 0, 0))) is None
    assert pause(drawn(breathing(48), np.full(20 * RATE_HZ, np.nan))) is None
    assert pause(Waveform(-50, np.full(100 * RATE_HZ, 4.2))) is None


def test_lost_samples_are_not_stillness():
    assert pause(drawn(breathing(48), np.full(8 * RATE_HZ, np.nan))).length_s < NO_HOLD_S


@pytest.mark.parametrize("period_s", [4, 8, 12])
def test_a_hold_between_slow_shallow_breaths_is_whole(period_s):
    sag = -0.03 * np.sin(move(18, 0, np.pi))
    before = np.concatenate([breathing(24), breathing(24, period_s, 0.6)])
    assert 17 < pause(drawn(before, sag, breathing(24, period_s, 0.6))).length_s < 22

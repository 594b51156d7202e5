import numpy as np
import pytest

from rtcvr.physio.pulse import breathing_phase, find_heartbeats
from rtcvr.physio.waveform import RATE_HZ, Waveform

TIMES_S = np.arange(0, 120, 1 / RATE_HZ)


def finger(bpm):
    """The rate swings by 8 %; a reflected wave follows each beat."""
    rate_bpm = bpm * (1 + 0.08 * np.sin(2 * np.pi * TIMES_S / 50))
    phase = 2 * np.pi * np.cumsum(rate_bpm) / 60 / RATE_HZ
    wave = np.exp(4 * (np.cos(phase) - 1)) + 0.3 * np.exp(4 * (np.cos(phase - 2) - 1))
    return rate_bpm, phase, wave + np.random.default_rng(0).normal(0, 0.02, len(wave))


@pytest.mark.parametrize("bpm", [45, 70, 130])
@pytest.mark.parametrize("gain", [1, -300])
def test_rate_and_phase(bpm, gain):
    rate_bpm, phase, wave = finger(bpm)
    beats, inside = find_heartbeats(Waveform(0.0, gain * wave)), slice(300, -300, 37)
    np.testing.assert_allclose(beats.rate_bpm(TIMES_S[inside]), rate_bpm[inside], rtol=0.01)
    assert np.cos(beats.phase(TIMES_S[inside]) - phase[inside]).min() > 0.95


def test_a_loss_has_no_phase_and_does_not_lower_the_rate():
    rate_bpm, _, wave = finger(70)
    wave[2500:2750] = np.nan
    beats = find_heartbeats(Waveform(0.0, wave))
    assert np.isnan(beats.phase(np.array([-5.0, 52.0, 130.0]))).all()
    assert beats.rate_bpm(np.array([52.0])) == pytest.approx(rate_bpm[2600], rel=0.02)


@pytest.mark.parametrize("kind", ["flat", "noise", "breathing", "short"])
def test_a_channel_without_a_pulse_gives_none(kind):
    noise = np.random.default_rng(0).normal(size=len(TIMES_S))
    breathing = np.sin(2 * np.pi * 0.25 * TIMES_S) + 0.05 * noise
    values = {"flat": 0 * noise, "noise": noise, "breathing": breathing, "short": finger(70)[2][:200]}[kind]
    assert find_heartbeats(Waveform(0.0, values)) is None


def test_breathing_phase_rises_from_0_to_pi_while_breathing_in():
    angle = 2 * np.pi * 0.25 * TIMES_S
    phase = breathing_phase(Waveform(0.0, 5 - np.cos(angle))).values
    assert np.percentile(np.cos(phase - angle), 10) > 0.9
    assert breathing_phase(Waveform(0.0, np.ones(len(TIMES_S)))) is None

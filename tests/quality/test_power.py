import numpy as np
import pytest
from scipy import signal

from rtcvr.protocol import load_protocol
from rtcvr.quality.power import band_power_pct, periodogram
from tests.driving import finished, real_physio


def test_equals_a_hamming_periodogram_with_the_band_widened_to_whole_bins():
    values = np.cumsum(np.random.default_rng(0).normal(size=20_000))
    frequencies_hz, power = signal.periodogram(values, 40, np.hamming(len(values)), detrend="constant")
    low, high = np.flatnonzero(frequencies_hz <= 0.0145)[-1], np.flatnonzero(frequencies_hz >= 0.0205)[0]
    expected = 100 * power[low : high + 1].sum() / power.sum()
    assert band_power_pct(periodogram(values), 500, (0.0145, 0.0205)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "end_s", "low", "high"), [("breathhold", 538, 50, 62), ("freebreathing", 358, 0, 30)]
)
def test_real_recordings(real_data, name, end_s, low, high):
    protocol = load_protocol(real_data / "physio/breathhold_protocol.toml")
    quality = finished(
        protocol, None, [real_physio(real_data / f"physio/{name}_physio.tsv.gz")], end_s=end_s
    ).quality
    assert low < quality.relative_power["petco2"] < high
    assert quality.sufficient == {"petco2": low >= 50, "rvt": low >= 50, "gm": None}

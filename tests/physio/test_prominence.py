import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import find_peaks

from rtcvr.physio.prominence import prominent_peaks


@pytest.mark.parametrize("decimals", [0, 6], ids=["flat tops and ties", "smooth"])
def test_peaks_and_prominences_equal_scipys(decimals):
    rng = np.random.default_rng(0)
    for length in range(1, 300):
        values, least = rng.normal(size=length).cumsum().round(decimals), rng.integers(4)
        expected, about = find_peaks(values, prominence=least)
        peaks, heights = prominent_peaks(values, least)
        np.testing.assert_array_equal(peaks, expected)
        np.testing.assert_array_equal(heights, about["prominences"])


def test_the_engine_starts_without_scipy_signal():
    loaded = subprocess.check_output([sys.executable, "-c", "import sys, rtcvr.engine; print(*sys.modules)"])
    assert b"scipy.signal" not in loaded.split()

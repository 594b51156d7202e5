import numpy as np
import pytest

from rtcvr.events import Channel, Samples
from rtcvr.outputs.even_grid import joined

RATE_HZ = 25.0


def piece(first, count, start_s, rate_hz=RATE_HZ):
    """Each sample's value is its number."""
    values = np.arange(first, first + count, dtype=float)[:, None]
    return Samples(
        stream="gas", channels=(Channel("n", ""),), rate_hz=rate_hz, start_s=start_s, values=values
    )


@pytest.mark.parametrize("size", [1, 7, 24, 25])
@pytest.mark.parametrize("off", [-0.5, 0.3, 0.5])
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_pieces_between_rows_keep_every_sample_once(size, off, jitter):
    random = np.random.default_rng(0)
    shifts = [0, *(off + random.uniform(-jitter, jitter, 199))]
    pieces = [piece(n * size, size, -60 + (n * size + shift) / RATE_HZ) for n, shift in enumerate(shifts)]
    np.testing.assert_array_equal(joined(pieces).values[:, 0], np.arange(200 * size))


@pytest.mark.parametrize("lost", [1, 40])
def test_only_lost_samples_are_missing(lost):
    values = joined([piece(0, 10, 0.0), piece(10 + lost, 10, (10 + lost) / RATE_HZ)]).values[:, 0]
    np.testing.assert_array_equal(values, [*range(10), *[np.nan] * lost, *range(10 + lost, 20 + lost)])


@pytest.mark.parametrize("size", [1, 25])
@pytest.mark.parametrize("scale", [0.998, 1.002])
def test_a_drifting_clock_leaves_no_hole_and_no_sample_a_row_from_its_time(size, scale):
    rate_hz = RATE_HZ * scale
    pieces = [piece(0, 1, 0.0), *(piece(n, size, n / rate_hz, rate_hz) for n in range(1, 5000, size))]
    values = joined(pieces).values[:, 0]
    assert np.abs(values / scale - np.arange(len(values))).max() < 1

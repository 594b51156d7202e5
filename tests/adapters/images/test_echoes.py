import numpy as np
import pytest

from rtcvr.errors import InputError
from rtcvr_adapters.images.echoes import EchoCombiner

TIMES_S = np.array([0.011, 0.029, 0.047, 0.065])


def decay(t2star_s):
    return 1000 * np.exp(-TIMES_S[:, None] / t2star_s)


def test_weights_come_from_the_first_volumes_t2star_and_stay():
    t2star_s = np.array([0.012, 0.03, 0.06])
    weights = TIMES_S[:, None] * np.exp(-TIMES_S[:, None] / t2star_s)
    combiner = EchoCombiner(list(TIMES_S))
    for echoes in decay(t2star_s), decay(1.5 * t2star_s):
        expected = np.average(echoes, axis=0, weights=weights)
        np.testing.assert_allclose(combiner.combine(list(echoes)), expected, rtol=1e-5)


@pytest.mark.filterwarnings("error")
def test_empty_flat_and_rising_voxels_stay_within_their_echoes():
    echoes = np.array([[0, 5, 1, 900], [0, 5, 2, 0], [0, 5, 3, 0], [0, 5, 4, 0]], np.int16)
    combined = EchoCombiner(list(TIMES_S)).combine(list(echoes))
    assert (combined >= echoes.min(0) - 1e-3).all() and (combined <= echoes.max(0) + 1e-3).all()


@pytest.mark.parametrize("times_s", [[], [0.03, 0.03], [12, 30], [0.01, float("nan")]])
def test_unusable_echo_times_are_refused(times_s):
    with pytest.raises(InputError, match="in seconds"):
        EchoCombiner(times_s)


def test_a_missing_echo_is_refused():
    with pytest.raises(InputError, match="2 echoes"):
        EchoCombiner([0.01, 0.03]).combine([np.ones(3)])

from math import comb

import numpy as np
import pytest

from rtcvr.estimators.curves.bases import Basis, curve_times, discrete_laguerre, spherical_laguerre
from rtcvr.estimators.curves.features import curve_features
from rtcvr.estimators.curves.gamma import gamma_with_slopes
from rtcvr.estimators.curves.logistic import three_steps


def test_spherical_laguerre_is_orthonormal_and_starts_at_zero():
    basis = spherical_laguerre(12, 1.0, 100.0)
    assert basis.overlap == pytest.approx(np.eye(12), abs=1e-4)
    assert not basis.functions[:, 0].any()


def test_discrete_laguerre_follows_its_formula():
    def formula(j, m, a=0.4):
        terms = [(-1) ** k * comb(m, k) * comb(j, k) * a ** (j - k) * (1 - a) ** k for k in range(j + 1)]
        return a ** ((m - j) / 2) * (1 - a) ** 0.5 * sum(terms)

    expected = np.array([[formula(j, m) for m in range(41)] for j in range(6)])
    assert discrete_laguerre(6, 0.4, 40.0).functions[:, ::20] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("shift_s", [0, 0.37, -2.5])
def test_any_shift_keeps_the_area(shift_s):
    basis = discrete_laguerre(4, 0.5, 40.0)
    assert basis.weights(np.arange(-10, 50) - shift_s).sum(axis=0) == pytest.approx(basis.areas)


@pytest.mark.parametrize("height", [0.05, -0.05])
def test_features_of_a_gaussian(height):
    basis = Basis(np.exp(-0.5 * ((curve_times(40)[None] - 11.3) / 2.5) ** 2))
    area, maps = curve_features(np.array([[height]]), basis)
    half_s = 2.5 * np.sqrt(2 * np.log(2))
    expected = {
        "peak": height,
        "ttp": 11.3,
        "tth": 11.3 + half_s,
        "fwhm": 2 * half_s,
        "power": height**2 * 2.5 * np.sqrt(np.pi),
    }
    assert {name: found.values[0] for name, found in maps.items()} == pytest.approx(expected, rel=3e-3)
    assert area[0] == pytest.approx(height * 2.5 * np.sqrt(2 * np.pi), rel=1e-4)


def test_features_that_do_not_exist_are_nan():
    _, maps = curve_features(np.array([[1, 0, np.nan]]), Basis(curve_times(40)[None]))
    assert maps["ttp"].values == pytest.approx([40, np.nan, np.nan], nan_ok=True)
    assert np.isnan([maps["tth"].values, maps["fwhm"].values]).all()


@pytest.mark.parametrize(
    ("draw", "parameters"), [(gamma_with_slopes, [1.8, 1.2]), (three_steps, [1.1, 1.7, 2.2, -0.1, 0.5, 0.2])]
)
def test_shapes_start_and_end_at_zero_and_know_their_slopes(draw, parameters):
    t, centre = np.linspace(0, 120, 200)[:, None], np.array(parameters)[:, None]
    curve, *slopes = draw(t, centre)
    steps = 1e-6 * np.eye(len(centre))
    differences = (draw(t, centre + steps)[0] - draw(t, centre - steps)[0]) / 2e-6
    assert np.hstack(slopes) == pytest.approx(differences, abs=1e-6)
    assert curve[[0, -1]] == pytest.approx(0, abs=1e-9)

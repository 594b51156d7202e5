import numpy as np
import pytest

from benchmarks import methods_phantom as phantom
from rtcvr.estimators.cook import line_without_outliers
from rtcvr.protocol import Protocol
from tests.estimators.phantoms import WAVES, response, run, volume_times


def test_drops_the_points_whose_removal_moves_the_line_most():
    random = np.random.default_rng(0)
    x = random.normal(size=60)
    y = 2 * x + random.standard_t(2, size=60)
    x, y = x - x.mean(), y - y.mean()
    fitted = np.polyval(np.polyfit(x, y, 1), x)
    moved = np.array(
        [np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x) - fitted for i in range(60)]
    )
    counts = (moved**2).sum(axis=1) / (2 * ((y - fitted) ** 2).sum() / 58) <= 4 / 60
    expected = (
        np.polyfit(x[counts], y[counts], 1)[0],
        np.corrcoef(x[counts], y[counts])[0, 1] ** 2,
        1 - counts.mean(),
    )
    assert not counts.all()
    np.testing.assert_allclose(line_without_outliers(x[:, None], y[:, None])[:, 0], expected)


def test_spikes_on_the_peaks_do_not_raise_cvr():
    clean = 0.3 * response(WAVES, volume_times(200, 50))
    percent = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    percent[np.argsort(clean[:, 0])[-5:]] += 8
    unscreened = Protocol().changed(imaging={"leave_out_spoilt": False})
    plain, robust = (
        run(method, percent, [phantom.breaths(*WAVES)], protocol=unscreened) for method in ("lagged", "cook")
    )
    assert np.median(plain["cvr"]) > 0.36
    assert np.median(robust["cvr"]) == pytest.approx(0.3, rel=0.03)
    assert np.median(robust["dropped"]) == pytest.approx(2.5)

import numpy as np
import pytest

from benchmarks.methods_rest import CVR, SHAPES, rest_phantom
from rtcvr.protocol import load_protocol
from tests.estimators.phantoms import TR_S, run, volume_times

REST = load_protocol("rest")
SLICE_TIMES_S = (0.0, 0.7)


def resting(shape):
    random = np.random.default_rng(0)
    physio, percent = rest_phantom(
        random, SHAPES[shape], volume_times(300, 100) + np.resize(SLICE_TIMES_S, 100)
    )
    return physio, percent + random.normal(0, 0.1, percent.shape)


def rest(method, percent, physio, protocol=REST, **settings):
    return run(method, percent, physio, protocol=protocol.changed(rest=settings), slice_times_s=SLICE_TIMES_S)


@pytest.mark.parametrize(
    ("method", "shape", "tolerance"),
    [("rest-xcorr", "canonical", 0.15), ("rest-deconv", "Chen's double gamma", 0.05)],
)
def test_heart_rate_and_breathing_no_longer_bias_cvr(method, shape, tolerance):
    physio, percent = resting(shape)
    alone, whole = rest(method, percent, physio[:1]), rest(method, percent, physio)
    assert np.median(alone["cvr"]) > 1.25 * CVR
    assert "no pulse" in alone["pulse"] and "no belt" in alone["belt"]
    assert np.median(whole["cvr"]) == pytest.approx(CVR, rel=tolerance)
    assert np.median(whole["r2"]) > 0.7  # only once RETROICOR has taken out each slice's own phases


def test_negative_cvr_is_kept_unless_clamped():
    physio, percent = resting("Chen's double gamma")
    percent[:, 0] *= -1
    assert rest("rest-deconv", percent, physio)["cvr"][0] == pytest.approx(-CVR, rel=0.15)
    assert rest("rest-deconv", percent, physio, clamp_negative=True)["cvr"][0] == 0


def test_dropping_outliers_restores_the_fit_after_spikes():
    physio, percent = resting("canonical")
    percent[[80, 150, 220]] += 4
    unscreened = REST.changed(imaging={"leave_out_spoilt": False})
    kept, dropped = (
        rest("rest-xcorr", percent, physio, unscreened, drop_outliers=drop) for drop in (False, True)
    )
    assert np.median(dropped["r2"]) > np.median(kept["r2"]) + 0.1


def test_amplitudes_need_no_physio_and_ignore_strong_drift():
    times_s, sizes = volume_times(320, 30), np.linspace(0.2, 1, 30)
    percent = sizes * np.sin(2 * np.pi * 0.05 * times_s) + 10 * (times_s / times_s.max() - 0.5)
    maps = run("rsfa", percent, protocol=REST, reference="gm")
    np.testing.assert_allclose(maps["cvr"], sizes / np.sqrt(2), rtol=0.02)


def test_alff_of_white_noise_is_its_mean_root_density_and_leaves_out_fast_signal():
    percent = np.random.default_rng(0).normal(size=(320, 200)) + np.sin(np.pi * 0.4 * volume_times(320, 200))
    maps = run("alff", percent, protocol=REST, reference="gm")
    rayleigh_mean = np.sqrt(np.pi / 4)
    assert maps["cvr"].mean() == pytest.approx(rayleigh_mean * np.sqrt(2 * TR_S), rel=0.03)


def test_says_why_there_is_no_map():
    physio, percent = resting("canonical")
    assert "no petco2" in rest("rest-xcorr", percent, physio[1:])
    assert "first 290 are skipped" in rest("rest-deconv", percent, physio, skip_volumes=290)

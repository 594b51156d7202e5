import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import gamma

from rtcvr.engine import Engine
from rtcvr.events import Breaths, Series, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.imaging.scan import Flag
from rtcvr.protocol import Protocol, Task
from tests.driving import finished
from tests.estimators.batch import batch_fit, weights_of

SHAPE, TR_S, COUNT = (4, 4, 6), 1.5, 260
TASK = Task(kind="gas", period_s=58)
BREATHS_S = np.arange(-60, 7560, 4.0)
PETCO2 = 40 + 8 * np.clip(np.sin(2 * np.pi * BREATHS_S / 58), 0, 1) ** 2
BREATHS = Breaths(stream="gas", times_s=BREATHS_S, petco2_mmhg=PETCO2)
EVERYWHERE = Image("mask", np.ones(SHAPE), np.eye(4))
MASKS = Masks(EVERYWHERE, EVERYWHERE)
PROTOCOL = Protocol(task=TASK).changed(imaging={"motion_correction": False}, fit={"methods": ["lagged"]})


FINE_S = np.arange(-100, 7570, 0.025)
HRF = gamma.pdf(FINE_S[:1280] + 100, 6) - gamma.pdf(FINE_S[:1280] + 100, 16) / 6
RESPONSE = fftconvolve(np.interp(FINE_S, BREATHS_S, PETCO2) - 40, HRF / HRF.sum())[: len(FINE_S)]


def response_mmhg(times_s):
    return np.interp(times_s, FINE_S, RESPONSE)


def make_run(delay_s, cvr=0.3, noise=0.0, slice_times_s=None, motion=None):
    count = COUNT if motion is None else len(motion)
    series = Series(id="a", name="a", shape=SHAPE, affine=np.eye(4), tr_s=TR_S, slice_times_s=slice_times_s)
    at_s = np.arange(count) * TR_S + (np.zeros(SHAPE) + (slice_times_s or 0) - delay_s)[..., None]
    change = response_mmhg(at_s)
    data = 1000 * (1 + np.asarray(cvr)[..., None] / 100 * (change - change.mean(axis=-1, keepdims=True)))
    data = (data + np.random.default_rng(0).normal(0, noise, data.shape)).astype(np.float32)
    moves = [None] * count if motion is None else motion
    return series, [Volume(series=series, index=i, data=data[..., i], motion=moves[i]) for i in range(count)]


@pytest.mark.parametrize("bulk_s", [-14.0, 0.0, 17.0])
def test_recovers_amplitude_sign_and_delay_below_the_lag_step(bulk_s):
    rng = np.random.default_rng(2)
    delay_s, cvr = bulk_s + rng.uniform(-4, 4, SHAPE), rng.uniform(0.1, 0.5, SHAPE)
    cvr[0, 0] *= -1
    series, volumes = make_run(delay_s, cvr)
    snapshot = finished(PROTOCOL, series, [BREATHS], volumes, masks=MASKS)
    np.testing.assert_allclose(snapshot.image("cvr"), cvr, rtol=2e-3)
    np.testing.assert_allclose(snapshot.image("delay"), delay_s - np.median(delay_s), atol=0.02)


def test_slice_timing_leaves_no_stripes():
    series, volumes = make_run(0.0, slice_times_s=(0, 0.75, 0.25, 1.0, 0.5, 1.25))
    snapshot = finished(PROTOCOL, series, [BREATHS], volumes, masks=MASKS)
    np.testing.assert_allclose(snapshot.image("delay"), 0, atol=0.02)


def test_a_delay_beyond_the_range_is_flagged_until_the_range_is_widened():
    delay_s = np.zeros(SHAPE)
    delay_s[0, 0, 0] = 11
    series, volumes = make_run(delay_s)
    narrow = finished(PROTOCOL, series, [BREATHS], volumes, masks=MASKS)
    assert np.isnan(narrow.image("delay")[0, 0, 0])
    assert narrow.maps["petco2", "lagged", "whole"].flags[0] == Flag.LAG_AT_LIMIT
    wide = finished(PROTOCOL.changed(fit={"lag_range_s": 14}), series, [BREATHS], volumes, masks=MASKS)
    assert wide.image("delay")[0, 0, 0] == pytest.approx(11, abs=0.05)


@pytest.mark.parametrize("memory", ["whole", "forgetting", "window"])
@pytest.mark.parametrize("count", [130, 5000])
def test_equals_a_batch_fit_of_the_same_rows_before_the_end(memory, count):
    rng = np.random.default_rng(3)
    motion = np.cumsum(rng.normal(0, 0.01, (count, 6)), axis=0)
    series, volumes = make_run(rng.uniform(-3, 3, SHAPE), noise=3.0, motion=motion)
    protocol = PROTOCOL.changed(fit={"memories": [memory], "forgetting_s": 100, "window_s": 150})
    engine = Engine(protocol, series, masks=MASKS)
    for event in (BREATHS, *volumes):
        engine.update(event)
    snapshot = engine.read()
    found = snapshot.maps["petco2", "lagged", memory]
    rows = round(found.reach_s / TR_S)
    times_s, voxels = np.arange(rows) * TR_S, np.array([volume.data.ravel() for volume in volumes[:rows]])
    nuisance = np.hstack([motion, np.diff(motion, axis=0, prepend=motion[:1])])[:rows]
    weights = weights_of(memory, times_s)
    lags_s = snapshot.image("delay", memory=memory).ravel() + found.details["grey_matter_lag_s"]

    def fit(voxel, lag_s):
        regressor = response_mmhg(times_s - lag_s)[:, None]
        return batch_fit(
            times_s, regressor, nuisance, voxels[:, [voxel]], weights, 4 if memory == "whole" else 1
        )

    for voxel in range(0, len(lags_s), 12):
        slope, share = fit(voxel, lags_s[voxel])
        cvr = 100 * slope.item() / np.average(voxels[:, voxel], weights=weights)
        assert snapshot.image("cvr", memory=memory).ravel()[voxel] == pytest.approx(cvr, rel=1e-4)
        assert snapshot.image("r2", memory=memory).ravel()[voxel] == pytest.approx(share.item(), abs=1e-4)
        assert all(fit(voxel, lags_s[voxel] + step_s)[1] < share for step_s in (-4, -0.05, 0.05, 4))
        if memory == "whole":
            t = np.sqrt((rows - 18) * share.item() / (1 - share.item()))
            assert snapshot.image("t").ravel()[voxel] == pytest.approx(t, rel=1e-3)

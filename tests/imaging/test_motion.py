import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from benchmarks.moves import moved, recovery_error_mm
from benchmarks.recordings import HYBRID_BOLD
from rtcvr.imaging import spline
from rtcvr.imaging.masks import brain_mask
from rtcvr.imaging.motion import Realigner, displacement_mm
from rtcvr.simulation import simulate
from tests.driving import finished


def test_known_moves_of_a_real_volume_are_recovered(real_data):
    image = nib.load(HYBRID_BOLD)
    volume = np.array(image.dataobj[..., 0].T, np.float32, order="C")
    affine = image.affine[:, [2, 1, 0, 3]]
    brain = brain_mask(volume, np.array([3.3, 3, 3]))
    realigner, errors_mm = Realigner(volume, brain, affine), []
    for motion in np.random.default_rng(0).uniform(-2, 2, (6, 6)) * np.repeat([1, np.pi / 180], 3):
        found, voxels, is_outside = realigner.update(moved(volume, brain, affine, motion))
        errors_mm.append(recovery_error_mm(brain, affine, motion, found))
        assert np.corrcoef(voxels[~is_outside], volume[brain][~is_outside])[0, 1] > 0.98
    assert np.mean(errors_mm) < 0.05


def test_follows_the_jerks_of_a_simulated_head():
    run = simulate("motion", seed=1, volumes=60)
    scan = finished(run.protocol, run.series, run.volumes()).scan
    true_fd_mm = [displacement_mm(change) for change in np.diff(run.truth.motion, axis=0)]
    assert max(true_fd_mm) > 2
    np.testing.assert_allclose(scan.fd_mm[1:], true_fd_mm, rtol=0.15, atol=0.5)
    assert np.corrcoef(scan.motion[:, :3].ravel(), run.truth.motion[:, :3].ravel())[0, 1] > 0.9


def test_framewise_displacement_is_powers():
    assert displacement_mm(np.array([1, -0.5, 0, 0.01, 0, -0.02])) == pytest.approx(3.0)


def test_spline_equals_scipys():
    rng = np.random.default_rng(0)
    volume = rng.normal(size=(7, 9, 8)).astype(np.float32)
    points = (rng.uniform(size=(3, 600)) * [[6], [8], [7]]).astype(np.float32)
    padded, (values, beyond) = np.empty((11, 13, 12), np.float32), np.empty((2, 600), np.float32)
    spline.pad(volume, padded)
    spline.prefilter(padded)
    spline.sample(padded, np.eye(4), points, values, beyond)
    np.testing.assert_allclose(values, ndimage.map_coordinates(volume, points, mode="nearest"), atol=1e-4)
    assert not beyond.any()

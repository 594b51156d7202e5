import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from benchmarks.recordings import HYBRID_BOLD, hybrid_truth
from rtcvr.events import Series, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.imaging.masks import brain_mask
from rtcvr.protocol import Protocol
from rtcvr.simulation import simulate
from tests.driving import finished


def dice(a, b):
    return 2 * (a & b).sum() / (a.sum() + b.sum())


def test_keeps_the_middle_of_a_real_brain_that_is_three_times_darker_than_its_edge(real_data):
    volume, truth = nib.load(HYBRID_BOLD).dataobj[..., 0].T, hybrid_truth("mask").T > 0
    depth_mm = ndimage.distance_transform_edt(truth, sampling=(3.3, 3, 3))
    biased = (volume / (1 + 2 * np.minimum(depth_mm / 35, 1))).astype(np.float32)
    found = brain_mask(biased, np.array([3.3, 3, 3]))
    assert found[depth_mm > 15].mean() > 0.995
    assert dice(found, truth) > 0.93


def test_keeps_a_dark_middle_that_a_fissure_opens_to_the_outside():
    y, x = np.indices((48, 48)) - 23.5
    radius = np.hypot(x, y)
    disc = np.where(radius < 20, np.where(radius < 9, 300, 1000), 0)
    disc[(abs(x) < 1) & (y > 0) & (radius < 20)] = 300
    found = brain_mask(np.tile(disc, (8, 1, 1)).astype(np.float32), np.full(3, 3.0))
    assert found[:, radius < 15].all() and not found[:, radius >= 20].any()


def test_keeps_both_hemispheres_of_a_slab_but_not_an_eye():
    volume = np.zeros((8, 40, 40), np.float32)
    volume[:, 2:28, 2:17] = volume[:, 2:28, 25:38] = volume[:, 33:38, 5:10] = 1000
    found = brain_mask(volume, np.full(3, 3.0))
    assert found[:, :30].sum() == np.count_nonzero(volume[:, :30]) and not found[:, 30:].any()


def test_finds_the_phantoms_brain_and_mostly_grey_matter():
    run = simulate(seed=2, volumes=1)
    grid = finished(run.protocol, run.series, run.volumes()).scan.grid
    assert dice(grid.from_storage(grid.stored_mask), run.truth.mask) > 0.9
    assert grid.to_vector(run.truth.grey | run.truth.lesion)[grid.is_grey].mean() > 0.7


def test_a_mask_stored_in_another_orientation_lands_on_the_same_voxels():
    run = simulate(seed=2, volumes=1)
    turned = nib.Nifti1Image(run.truth.lesion.astype("u1"), run.series.affine).as_reoriented(
        [[2, -1], [0, 1], [1, -1]]
    )
    image = Image("lesion", np.asarray(turned.dataobj), turned.affine)
    np.testing.assert_array_equal(image.on_grid_of(run.series), run.truth.lesion)


def test_smoothing_has_its_width_and_dvars_its_size():
    series = Series(id="a", name="a", shape=(21, 21, 21), affine=np.diag([2.0, 2, 2, 1]), tr_s=1)
    flat, spike = np.full(series.shape, 100.0), np.full(series.shape, 100.0)
    spike[10, 10, 10] += 1000
    volumes = [
        Volume(series=series, index=i, data=data) for i, data in enumerate((flat, spike, flat, 1.02 * flat))
    ]
    protocol = Protocol().changed(imaging={"smoothing_fwhm_mm": 8, "motion_correction": False})
    scan = finished(protocol, series, volumes, masks=Masks(Image("all", flat, series.affine))).scan
    profile = scan.grid.to_image(scan.store.row(1) - 100)[8:13, 10, 10]
    assert profile[0] / profile[2] == pytest.approx(0.5, abs=0.01)
    assert scan.dvars_pct[3] == pytest.approx(2 / 1.02, rel=1e-3)

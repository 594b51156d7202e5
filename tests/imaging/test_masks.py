import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from benchmarks.recordings import HYBRID_BOLD, hybrid_truth
from benchmarks.spoilt import real_ventricles
from rtcvr.events import Series, Volume
from rtcvr.imaging.grid import Image, Masks
from rtcvr.imaging.masks import brain_mask, grey_matter_stand_in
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


def stand_in(volume, size_mm=(3.3, 3, 3)):
    return grey_matter_stand_in(volume, brain_mask(volume, np.array(size_mm)), np.array(size_mm))


@pytest.mark.parametrize("fluid", [1350, 1000], ids=["bright", "as bright as grey matter"])
def test_the_stand_in_has_no_part_of_a_ventricle(fluid):
    z, y, x = 3.0 * (np.indices((44, 60, 52)) - np.array([21.5, 29.5, 25.5])[:, None, None, None])
    radius = np.sqrt((x / 68) ** 2 + (y / 84) ** 2 + (z / 58) ** 2)
    ventricles = ((abs(x) - 12) / 10) ** 2 + (y / 45) ** 2 + (z / 14) ** 2 < 1
    tissue = np.select([ventricles, radius < 0.8, radius < 1], [fluid, 750.0, 1000.0])
    volume = ndimage.gaussian_filter(tissue, 0.6) + np.random.default_rng(0).normal(0, 10, tissue.shape)
    grey = stand_in(volume.astype(np.float32), (3, 3, 3))
    assert not grey[ndimage.binary_dilation(ventricles)].any()
    assert (radius[grey] > 0.8).mean() > 0.7


def test_the_stand_in_keeps_clear_of_real_ventricles_and_ignores_the_response(real_data):
    volume = nib.load(HYBRID_BOLD).dataobj[..., 0].T.astype(np.float32)
    grey, brain = stand_in(volume), hybrid_truth("mask").T > 0
    assert grey[real_ventricles(volume, brain)].mean() < 0.01
    is_left = np.arange(volume.shape[2]) < volume.shape[2] / 2
    with_steal = stand_in(volume * np.where(is_left, 0.98, 1.03).astype(np.float32))
    assert dice(grey, with_steal) > 0.95
    assert with_steal[..., is_left].sum() == pytest.approx(grey[..., is_left].sum(), rel=0.05)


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

"""The methods that sum voxels up: Volterra models of regions, and clusters."""

import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks import curve_phantom as phantom
from rtcvr.estimators.curves.clusters import silhouette
from rtcvr.imaging.scan import Flag
from tests.estimators.curves.voxels import TIMES_S, TRACE, fit, mixed_curves, noisy, voxels


def test_volterra_tells_a_saturating_region_from_a_linear_one():
    smooth = phantom.respond(
        TRACE, phantom.unit_area(phantom.TIMES_S * np.exp(-phantom.TIMES_S / 3)), TIMES_S
    )
    regions = np.c_[0.3 * smooth, 0.3 * smooth - 0.04 * smooth**2, smooth]
    found = fit("volterra", noisy(np.repeat(regions, 20, axis=1), 10), labels=np.repeat([3, 17, 0], 20))
    linear, saturating = json.loads(json.dumps(found.details["regions"]))
    assert [(row["region"], row["voxels"]) for row in (linear, saturating)] == [(3, 20), (17, 20)]
    assert linear["cvr"] == pytest.approx(0.3, rel=0.04)
    assert linear["curvature"] == pytest.approx(0, abs=0.004)
    assert linear["volterra_nmse"] <= linear["linear_nmse"] < 0.01
    assert linear["volterra_held_out_nmse"] > linear["linear_held_out_nmse"]
    assert saturating["curvature"] == pytest.approx(-0.04, abs=0.004)
    assert saturating["volterra_held_out_nmse"] < 0.5 * saturating["linear_held_out_nmse"]
    expected = [linear["volterra_nmse"], saturating["volterra_nmse"], np.nan]
    assert found.maps["nmse2"].values[::20] == pytest.approx(expected, nan_ok=True)
    assert set(found.flags[40:]) == {Flag.OUTSIDE_MASK}


def test_volterra_takes_grey_matter_where_there_are_no_labels():
    (row,) = fit("volterra", voxels(mixed_curves(30), snr=3)).details["regions"]
    assert (row["region"], row["voxels"]) == ("grey matter", 30)
    assert row["cvr"] == pytest.approx(0.3, rel=0.05)


def test_volterra_says_why_it_has_no_result():
    change = voxels(mixed_curves(30))
    assert "label image" in fit("volterra", change, labels=np.zeros(30))
    assert "too few volumes" in fit("volterra", change, curves={"laguerre_order": 12})


@pytest.fixture(scope="module")
def three_shapes():
    """Steal, early and late, in order of the area of their unit-energy curves; amplitudes vary."""
    late = np.exp(-0.5 * ((phantom.TIMES_S - 14) / 4) ** 2)
    shapes = phantom.unit_area(np.array([phantom.canonical(1), phantom.canonical(1), late])) * [
        [-1],
        [1],
        [1],
    ]
    truth = np.repeat([1, 2, 3], [20, 200, 80])
    return truth, voxels(shapes[truth - 1] * np.random.default_rng(0).uniform(0.1, 0.5, (300, 1)), snr=3)


def test_clusters_are_found_and_numbered_from_negative_to_positive(three_shapes):
    truth, change = three_shapes
    found = fit("clusters", change)
    assert np.array_equal(found.maps["cluster"].values, truth)
    details = json.loads(json.dumps(dict(found.details)))
    assert [row["voxels"] for row in details["clusters"]] == [20, 200, 80]
    peaks_s = [details["curve_times_s"][np.argmax(np.abs(row["curve"]))] for row in details["clusters"]]
    assert peaks_s == pytest.approx([6, 6, 14], abs=1)


def test_the_number_of_clusters_can_be_set(three_shapes):
    assert set(fit("clusters", three_shapes[1], curves={"clusters": 5}).maps["cluster"].values) == {
        1,
        2,
        3,
        4,
        5,
    }


def test_equal_curves_give_no_clusters():
    change = np.tile(voxels(mixed_curves(1)), 30)
    assert "differ" in fit("clusters", change)


def test_silhouette_of_a_worked_example():
    points = np.array([[0.0], [2], [10], [14], [50]])
    expected = np.mean([1 - 2 / 12, 1 - 2 / 10, 1 - 4 / 9, 1 - 4 / 13, 0])
    assert silhouette(cdist(points, points), np.array([0, 0, 1, 1, 2])) == pytest.approx(expected)

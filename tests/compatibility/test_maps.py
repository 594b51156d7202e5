"""The stored good run's maps keep their place, sign and size, though better fits may move them a little."""

import numpy as np
import pytest

from tests.compatibility.bench import RELEASES

MAIN = "ref-petco2_method-lagged_desc-"
# Their values have no size to compare: codes, the numbers of clusters, and p over many decades.
UNSIZED = ("flags", "cluster", "p")


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def maps(request, bench_of):
    """The release's and today's, by name."""
    with np.load(request.param / "maps.npz") as stored:
        released = dict(zip(stored["names"].tolist(), stored["maps"].astype(float), strict=True))
    return released, bench_of(request.param).maps


def paired(maps, name):
    """In the voxels that both have, which must be most of those that the release had."""
    released, today = (each[name] for each in maps)
    both = np.isfinite(released) & np.isfinite(today)
    assert both.sum() >= 0.75 * np.isfinite(released).sum(), name
    return released[both], today[both]


def test_cvr_is_in_percent_per_mmhg_and_steal_is_negative(maps):
    released, today = paired(maps, f"{MAIN}cvr")
    assert np.median(today / released) == pytest.approx(1, abs=0.06)
    assert np.percentile(np.abs(today - released), 90) < 0.04
    assert (steal := released < -0.05).any() and (today[steal] < 0).all()


def test_delay_is_in_seconds_from_grey_matter_and_later_is_positive(maps):
    released, today = paired(maps, f"{MAIN}delay")
    assert np.median(np.abs(today - released)) < 0.3
    assert np.median(today[released > 1]) == pytest.approx(np.median(released[released > 1]), rel=0.2)


def test_flags_say_which_voxels_have_a_value(maps):
    released, today = (each[f"{MAIN}flags"] for each in maps)
    for code in (0, 1):
        assert np.mean(today[released == code] == code) > 0.75
    assert np.isfinite(maps[1][f"{MAIN}cvr"][today == 0]).all()
    assert np.isnan(maps[1][f"{MAIN}cvr"][today == 1]).all()


def test_every_map_of_every_method_keeps_its_sign_and_size(maps):
    moved = {}
    for name in (name for name in maps[0] if name.rpartition("-")[2] not in UNSIZED):
        released, today = paired(maps, name)
        change, size = np.median(np.abs(today - released)), np.percentile(np.abs(released), 75)
        if not change <= 0.25 * size:
            moved[name] = f"by {change:.3g}, of {size:.3g}"
    assert not moved

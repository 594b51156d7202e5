import numpy as np
import pytest

from rtcvr.estimators.memory import Recursive, Row, Window
from tests.estimators.batch import FORGETTING_S, WINDOW_S, batch_fit, weights_of

MEMORIES = {
    "whole": (lambda: Recursive(drift_order=4), 4),
    "forgetting": (lambda: Recursive(drift_order=1, forgetting_s=FORGETTING_S), 1),
    "window": (lambda: Window(drift_order=1, length_s=WINDOW_S), 1),
}
each_memory = pytest.mark.parametrize("name", MEMORIES)


def make_data(count, voxels=40, distinct=1.0):
    """Three shifts of one sine are collinear but for the ``distinct`` noise in each."""
    rng = np.random.default_rng(1)
    times_s = np.arange(count) * 1.5
    candidates = np.sin(2 * np.pi * (times_s[:, None] - [0, 6, 15]) / 58) * 4
    candidates += rng.normal(0, distinct, (count, 3))
    nuisance = np.cumsum(rng.normal(0, 0.02, (count, 6)), axis=0)
    nuisance[count // 3, 0] += 3  # a jerk, which a window must forget whole
    signal = candidates[:, [1]] * rng.uniform(2, 4, voxels) + nuisance @ rng.normal(0, 5, (6, voxels))
    drift = 30 * np.sin(times_s / times_s[-1] * 3)[:, None]
    return (
        times_s,
        candidates,
        nuisance,
        (1000 + drift + signal + rng.normal(0, 8, (count, voxels))).astype("f4"),
    )


def rows_of(data):
    return [Row(*row) for row in zip(*data, strict=True)]


@each_memory
@pytest.mark.parametrize(
    ("distinct", "condition", "tolerance"), [(1, 15, 1e-4), (0.3, 150, 5e-4), (0.1, 1500, 1e-2)]
)
def test_equals_a_batch_fit_at_any_point_of_5000_volumes(name, distinct, condition, tolerance):
    """The sums are float32, and nearly collinear columns magnify their rounding in the coefficients."""
    make, drift_order = MEMORIES[name]
    memory, data, done = make(), make_data(5000, distinct=distinct), 0
    rows = rows_of(data)
    for count in (40, 41, 163, 1667, 1700, 1767, 1768, 5000):
        memory.update(rows[done:count])
        done, found = count, memory.read()
        times_s, candidates, nuisance, voxels = (part[:count] for part in data)
        weights = weights_of(name, times_s)
        slopes, share = batch_fit(times_s, candidates, nuisance, voxels, weights, drift_order)
        solved = np.linalg.solve(found.gram, found.cross)
        np.testing.assert_allclose(solved, slopes, atol=tolerance * np.abs(slopes).mean())
        np.testing.assert_allclose((solved * found.cross).sum(axis=0) / found.power, share, atol=1e-4)
        np.testing.assert_allclose(found.mean, np.average(voxels, axis=0, weights=weights), rtol=1e-5)
    assert name != "whole" or np.linalg.cond(found.gram) > condition


@each_memory
def test_reading_before_any_data_gives_nothing(name):
    assert MEMORIES[name][0]().read() is None


@each_memory
def test_bursts_reads_and_reused_inputs_change_nothing(name):
    at_once, one_by_one = MEMORIES[name][0](), MEMORIES[name][0]()
    at_once.update(rows_of(make_data(130, voxels=1100)))
    for row in rows_of(make_data(130, voxels=1100)):
        one_by_one.update([row])
        for array in (row.candidates, row.nuisance, row.voxels):
            array[:] = np.nan
        one_by_one.read(slice(0, 1))
    expected = at_once.read().cross
    np.testing.assert_allclose(one_by_one.read().cross, expected, atol=1e-5 * np.abs(expected).mean())


def test_empty_and_repeated_nuisance_columns_cost_no_freedom():
    times_s, candidates, nuisance, voxels = make_data(100)
    padded = np.hstack([nuisance, np.zeros((100, 2)), 0.3 * nuisance[:, :1]])
    memory = Recursive(drift_order=4)
    memory.update(rows_of((times_s, candidates, padded, voxels)))
    found = memory.read()
    slopes, _ = batch_fit(times_s, candidates, nuisance, voxels, np.ones(100), 4)
    assert found.dof == 100 - 5 - 6
    np.testing.assert_allclose(np.linalg.solve(found.gram, found.cross), slopes, atol=1e-4)

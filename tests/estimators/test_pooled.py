"""A block of simulated tissue with a late territory, steal and a small lesion; and the real patient."""

from functools import cache

import numpy as np
import pytest

from benchmarks import methods_phantom as phantom
from benchmarks.patients import figures, runs, truths
from rtcvr.estimators.maps import MapKey
from rtcvr.estimators.pooled.kriging import Kriging
from rtcvr.estimators.pooled.neighbours import STEPS, Neighbours
from rtcvr.estimators.pooled.variogram import Variogram
from rtcvr.events import Series, Volume
from rtcvr.imaging.grid import Grid, Image, Masks
from rtcvr.imaging.scan import Flag
from rtcvr.protocol import Protocol
from tests.estimators.phantoms import BREATHS_S, TR_S, response

SHAPE, VOLUMES, AFFINE = (28, 16, 10), 160, np.diag([3.0, 3, 3, 1])
SLICE_TIMES_S = tuple(np.argsort([0, 2, 4, 6, 8, 1, 3, 5, 7, 9]) * TR_S / 10)
LATE, STEAL, LESION, HEALTHY = np.s_[:6], np.s_[24:], np.s_[17:19, 7:9, 4:6], np.s_[7:15]
HOLDS = BREATHS_S, np.interp(BREATHS_S % 56, [0, 20, 40, 48, 56], [40, 40, 50, 39, 40])
SINE = BREATHS_S, 40 + 5 * np.sin(2 * np.pi * BREATHS_S / 40)


def truth(late_s):
    cvr, delay_s = np.full(SHAPE, 0.3), np.zeros(SHAPE)
    cvr[STEAL], cvr[LESION], delay_s[LATE] = -0.15, 0, late_s
    return cvr, delay_s


@cache
def analysed(*, late_s=15, size=1, is_sine=False):
    (cvr, delay_s), co2 = truth(late_s), SINE if is_sine else HOLDS
    at_s = np.arange(VOLUMES)[:, None] * TR_S + (np.array(SLICE_TIMES_S) - delay_s).ravel()
    noise = phantom.coloured_noise(np.random.default_rng(0), at_s.shape, white=1.2, slow=0.8)
    percent = size * cvr.ravel() * response(co2, at_s) + noise
    percent[:, -1] = 0
    series = Series(id="p", name="p", shape=SHAPE, affine=AFFINE, tr_s=TR_S, slice_times_s=SLICE_TIMES_S)
    volumes = [
        Volume(series=series, index=k, data=(1000 + 10 * row).reshape(SHAPE)) for k, row in enumerate(percent)
    ]
    grey = np.zeros(SHAPE)
    grey[HEALTHY] = 1
    masks = Masks(Image("brain", np.ones(SHAPE), AFFINE), Image("grey", grey, AFFINE))
    fit = {"methods": ["lagged", "pooled"], "memories": ["whole", "forgetting", "window"], "salvage": False}
    fit |= {"bulk_range_s": 6.0}
    protocol = Protocol().changed(fit=fit, imaging={"motion_correction": False})
    return phantom.analyse([phantom.breaths(*co2), *volumes], protocol, series, masks)


def error(estimate, expected):
    return np.sqrt(np.nanmean((estimate - expected) ** 2))


@pytest.mark.parametrize("memory", ["whole", "forgetting", "window"])
def test_each_memory_halves_the_error_and_its_intervals_hold(memory):
    snapshot, (cvr, delay_s) = analysed(), truth(15)
    pooled, lagged = (snapshot.image("cvr", method=name, memory=memory) for name in ("pooled", "lagged"))
    assert error(pooled[HEALTHY], 0.3) < 0.5 * error(lagged[HEALTHY], 0.3)
    cvr_se, delay, delay_se = (
        snapshot.image(name, method="pooled", memory=memory) for name in ("cvrse", "delay", "delayse")
    )
    assert 0.9 < np.mean(np.abs(pooled - cvr) < 1.96 * cvr_se) < 0.995
    assert np.mean(np.abs(delay - delay_s) < 1.96 * delay_se) > 0.9


@pytest.mark.parametrize("reference", ["petco2", "gm"])
def test_a_late_territory_is_late_and_steal_is_steal(reference):
    cvr, delay_s = (analysed().image(name, method="pooled", reference=reference) for name in ("cvr", "delay"))
    assert np.mean(cvr[LATE] > 0) > 0.99 and np.mean(cvr[STEAL] < 0) > 0.98
    assert np.median(delay_s[LATE]) == pytest.approx(15, abs=0.5)


def test_a_lesion_of_eight_voxels_survives():
    assert analysed().image("cvr", method="pooled")[LESION].mean() < 0.25 * 0.3


def test_slice_times_leave_no_stripes():
    by_slice_s = np.median(analysed().image("delay", method="pooled")[HEALTHY], axis=(0, 1))
    assert np.ptp(by_slice_s) < 0.35


def test_a_dead_voxel_has_no_value_and_spoils_no_neighbour():
    cvr = analysed().image("cvr", method="pooled").ravel()
    assert np.isnan(cvr[-1]) and np.isfinite(cvr[:-1]).all()


def test_noise_alone_seldom_passes():
    assert np.mean(analysed(size=0).image("p", method="pooled") < 0.05) < 0.07


def flags(snapshot, method):
    return snapshot.scan.grid.to_image(snapshot.maps[MapKey("petco2", method)].flags, 1)


def test_a_sinusoid_flags_what_may_be_late_or_negative():
    """Half its period is 20 s, so a response 18 s late is nearly that of steal."""
    snapshot = analysed(late_s=18, is_sine=True)
    found = flags(snapshot, "pooled")
    assert np.mean(found[LATE] > 0) > 0.99 and np.mean(found[STEAL] == Flag.LATE_OR_NEGATIVE) > 0.95
    assert not found[HEALTHY].any() and (snapshot.image("cvr", method="pooled")[HEALTHY] > 0).all()
    assert "20 s late" in snapshot.maps[MapKey("petco2", "pooled")].details["caution"]
    assert not (flags(analysed(), "pooled") == Flag.LATE_OR_NEGATIVE).any()


def test_lagged_flags_a_late_territory_and_the_run_says_so():
    found = flags(analysed(), "lagged")
    assert np.mean(found[LATE] > 0) > 0.95 and np.mean(found[HEALTHY] > 0) < 0.02
    assert sum("responds later than the lag range" in note for note in analysed().quality.notes) == 1
    details = analysed().maps[MapKey("petco2", "lagged")].details
    assert details["late_territory_ml"] == pytest.approx(6 * 16 * 10 * 0.027, rel=0.2)
    assert not any("later" in note for note in analysed(size=0).quality.notes)


def test_kriging_solves_its_equations():
    random, shape = np.random.default_rng(0), (5, 5, 5)
    series = Series(id="p", name="p", shape=shape, affine=AFFINE, tr_s=TR_S)
    neighbours = Neighbours(Grid(series, np.ones(shape, bool), np.ones(125, bool), True), np.ones(125, bool))
    noise = random.normal(size=(125, 40)) + random.normal(size=40)
    noise = (noise / np.linalg.norm(noise, axis=1, keepdims=True)).astype(np.float32)
    values, sd, products = random.normal(size=125) * 3, random.uniform(1, 2, 125), neighbours.products(noise)
    found = Kriging(neighbours, products).pool(values, sd, edges=0)

    at_3_mm, exponent = Variogram(neighbours, products).fit(values, sd)
    near = 62 + STEPS @ [25, 5, 1]
    semivariance = at_3_mm / 2 * np.linalg.norm(STEPS[:, None] - STEPS, axis=2) ** exponent
    covariance = noise[near] @ noise[near].T * np.outer(sd[near], sd[near]) - semivariance
    system = np.block([[covariance, np.ones((19, 1))], [np.ones(19), 0]])
    weights = np.linalg.solve(system, [*-semivariance[0], 1])[:19]
    assert found.values[62] == pytest.approx(weights @ values[near], rel=1e-3)


def test_the_patient_on_real_noise(real_data):
    patient = truths.patient()
    snapshot = runs.analysed(runs.recorded_holds(), patient)
    found = figures.figures(snapshot, "pooled", patient)
    assert found["amplitude_error"] <= 0.045 and found["delay_error_s"] <= 0.45
    assert found["false_steal"] <= 0.01 and found["steal_found"] >= 0.98
    assert found["lesion_contrast"] >= 0.85 and found["healthy_ratio"] == pytest.approx(1, abs=0.05)
    assert 0.9 <= found["cvr_covered"] <= 0.98 and 0.9 <= found["delay_covered"] <= 0.98
    assert figures.negative_and_unflagged(snapshot, patient) < 0.05

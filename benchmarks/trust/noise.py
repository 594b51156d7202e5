"""Real noise: each voxel's from the hybrid run, and what all share from one of the cohort's rest runs."""

import csv
import gzip
from functools import cache

import nibabel as nib
import numpy as np

from benchmarks.recordings import DATA, HYBRID_BOLD, hybrid_truth

COHORT = DATA / "field/gas-cohort/series.tsv.gz"
COHORT_TR_S, HYBRID_TR_S = 3.0, 2.0
ERRATIC_SD_PCT = 1.0
_POOL = 6000  # voxels


@cache
def cohort_pct(task):
    """The whole-brain signal of each ``gas`` or ``rest`` run, by name, in percent of its mean."""
    runs = {}
    with gzip.open(COHORT, "rt") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            if row["run"].endswith(task):
                runs.setdefault(row["run"], []).append(float(row["global_signal"]))
    return {name: 100 * (np.array(signal) / np.mean(signal) - 1) for name, signal in runs.items()}


def is_erratic(rest_run):
    """Whether this real signal swings by so much that it is a fault in itself."""
    signal = cohort_pct("rest")[rest_run]
    index = np.arange(len(signal))
    return np.std(signal - np.polyval(np.polyfit(index, signal, 2), index)) > ERRATIC_SD_PCT


@cache
def _voxels_pct():
    """(volumes, voxels), not realigned, with the known response divided out and the shared signal removed."""
    scored = np.argwhere(hybrid_truth("scored") > 0)
    voxels = tuple(np.random.default_rng(0).permutation(scored)[:_POOL].T)
    data = np.asarray(nib.load(HYBRID_BOLD).dataobj)[voxels].T.astype(float)
    time_s, mmhg = np.loadtxt(DATA / "hybrid/truth/regressor.tsv", skiprows=1).T
    response = np.interp(
        np.arange(len(data))[:, None] * HYBRID_TR_S - hybrid_truth("delay")[voxels], time_s, mmhg
    )
    data /= 1 + hybrid_truth("cvr")[voxels] / 100 * (response - response.mean(axis=0))
    percent = 100 * (data / data.mean(axis=0) - 1)
    return (percent - percent.mean(axis=1, keepdims=True)).astype(np.float32)


def real_noise_pct(random, rest_run, series):
    """(volumes, *shape). Both recordings are entered at a random place, and played to and fro."""
    pool, signal, index = _voxels_pct(), cohort_pct("rest")[rest_run], np.arange(series.volumes)
    rows = _to_and_fro(index + random.integers(2 * len(pool)), len(pool))
    own = pool[rows][:, random.integers(pool.shape[1], size=series.shape)]
    places = _to_and_fro(index * series.tr_s / COHORT_TR_S + random.integers(2 * len(signal)), len(signal))
    noise = own + np.interp(places, np.arange(len(signal)), signal).astype(np.float32)[:, None, None, None]
    return noise - noise.mean(axis=0)


def _to_and_fro(places, count):
    last = count - 1
    return last - np.abs(places % (2 * last) - last)

"""``clusters``: voxels grouped by the shape of their ``bel`` curves (Prokopiou et al. 2019)."""

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.spatial.distance import cdist

from rtcvr.estimators.curves.expansion import energy, explainer
from rtcvr.estimators.curves.laguerre import expand_bel
from rtcvr.estimators.fit import Fit, Unsupported
from rtcvr.estimators.maps import Map, MapSet

_COUNTS = range(2, 9)
_SAMPLE = 2000  # voxels that place the centres; the silhouette costs their number squared
_RESTARTS = 8


def read_clusters(fit: Fit) -> MapSet:
    expansion = expand_bel(fit).expansion
    basis, weights = expansion.basis, expansion.weights
    values, vectors = np.linalg.eigh(basis.overlap)
    points = (vectors * np.sqrt(np.maximum(values, 0))).T @ weights  # as far apart as their curves are
    lengths = np.sqrt(energy(points))
    voxels = np.flatnonzero(lengths > 0)
    fixed = fit.plan.protocol.curves.clusters
    found, silhouettes = _best_clustering((points[:, voxels] / lengths[voxels]).T, fixed)
    members = [voxels[found == cluster] for cluster in np.unique(found)]
    means = [np.mean(weights[:, member] / lengths[member], axis=1) for member in members]
    numbers, rows = np.full(len(lengths), np.nan, np.float32), []
    every = len(basis.times_s) // 40
    for number, index in enumerate(np.argsort(np.array(means) @ basis.areas), start=1):
        numbers[members[index]] = number
        curve = means[index] @ basis.functions[:, ::every]
        rows.append({"cluster": number, "voxels": len(members[index]), "curve": curve.round(5).tolist()})
    maps = {
        "cvr": fit.cvr_map(basis.areas.astype(np.float32) @ weights),
        "cluster": Map(numbers, "1", "Cluster of the curve's shape, from 1, most negative, to most positive"),
        "r2": fit.r2_map(expansion.explained),
    }
    return fit.result(
        maps,
        explainer(fit, basis, weights),
        clusters=rows,
        curve_times_s=basis.times_s[::every].round(2).tolist(),
        silhouettes={str(count): round(score, 4) for count, score in silhouettes.items()},
    )


def silhouette(distances: np.ndarray, clusters: np.ndarray) -> float:
    """The mean of (b - a)/max(a, b), for mean distances a to a point's own cluster and b to the next."""
    is_member = clusters[:, None] == np.unique(clusters)
    sums, sizes = distances @ is_member, is_member.sum(axis=0)
    others = is_member @ sizes - 1
    own = sums[is_member] / np.maximum(others, 1)
    nearest = np.where(is_member, np.inf, sums / sizes).min(axis=1)
    return float(np.mean(np.where(others > 0, (nearest - own) / np.maximum(nearest, own), 0)))


def _best_clustering(points: np.ndarray, fixed: int | None) -> tuple[np.ndarray, dict[int, float]]:
    """Each point's cluster, and the silhouette of each count that was tried."""
    sample = points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]]
    distances = cdist(sample, sample)
    centres, silhouettes = {}, {}
    for count in [fixed] if fixed else _COUNTS:
        if count < len(sample):
            found = _centres(sample, count)
            if len(found) > 1:  # fewer than asked for, where curves are the same
                centres[len(found)] = found
                silhouettes[len(found)] = silhouette(distances, vq(sample, found)[0])
    if not centres:
        raise Unsupported("too few voxels have curves that differ")
    return vq(points, centres[max(silhouettes, key=silhouettes.__getitem__)])[0], silhouettes


def _centres(points: np.ndarray, count: int) -> np.ndarray:
    """The best of several k-means runs. Starts are spread out (k-means++), so that small groups are found."""
    random, runs = np.random.default_rng(count), []
    for _ in range(_RESTARTS):
        start = points[random.integers(len(points), size=1)]
        while len(start) < count and (squares := vq(points, start)[1] ** 2).max() > 1e-8:
            start = np.vstack([start, random.choice(points, p=squares / squares.sum())])
        runs.append(kmeans(points, start)[0] if len(start) > 1 else start)
    return min(runs, key=lambda centres: np.sum(vq(points, centres)[1] ** 2))

"""Spectral clustering of a sparse table, which actor communities and plot clusters share."""

import numpy as np
from scipy import sparse

from endcap.numerics.arrays import Floats
from endcap.numerics.imports import library

RESTARTS = 4


def main_directions(table: sparse.csr_array, count: int, seed: int) -> Floats:
    """The leading right singular vectors, as columns. Those that carry nothing are left out."""
    svd = library("sklearn.utils.extmath").randomized_svd
    _, strengths, directions = svd(table, min(count, *table.shape), n_iter=7, random_state=seed)
    return directions[strengths > 1e-9].T


def unit_rows(points: Floats) -> Floats:
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    return np.divide(points, lengths, out=np.zeros_like(points), where=lengths > 1e-12)


def find_centres(points: Floats, count: int, seed: int) -> Floats:
    """At most `count` k-means centres, the largest cluster's first, so that columns keep their meaning."""
    count = min(count, len(np.unique(points.round(6), axis=0)))
    random, clusters = np.random.default_rng(seed), library("scipy.cluster.vq")
    trials = [points.mean(axis=0, keepdims=True)]
    for _ in range(RESTARTS):
        try:
            # SciPy's k-means runs on one thread, so its sums do not depend on the machine's cores.
            trials.append(
                clusters.kmeans2(points, count, iter=12, minit="++", missing="raise", rng=random)[0]
            )
        except clusters.ClusterError:
            continue
    centres = min(trials, key=lambda trial: float(np.square(clusters.vq(points, trial)[1]).sum()))
    sizes = np.bincount(clusters.vq(points, centres)[0], minlength=len(centres))
    return centres[np.argsort(-sizes, kind="stable")]

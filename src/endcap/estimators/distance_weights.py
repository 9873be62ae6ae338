"""Weights from Euclidean distance: neighbours, kernels and local regression (equations 12 to 16)."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from endcap.estimators.parameters import COUNT, FLAG, NONE, NOT_NEGATIVE, POSITIVE, Rule, one_of
from endcap.estimators.weighting import Weighting
from endcap.numerics.arrays import Floats

KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "naive": np.ones_like,
    "epanechnikov": lambda reach: 1 - reach**2,
    "tricubic": lambda reach: (1 - reach**3) ** 3,
}
BANDWIDTH_PROBES = 64


class NeighborWeights(Weighting):
    """The `n_neighbors` nearest rows count equally (equation 12). Ties go to the earlier row.

    Args:
        n_neighbors: How many rows count. By default √N, rounded up, for N training rows.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {"n_neighbors": NONE | COUNT}

    def __init__(self, n_neighbors: int | None = None) -> None:
        self.n_neighbors = n_neighbors

    def _learn(self, features: Floats, demand: Floats) -> None:
        self.features_ = features.copy()
        self.n_neighbors_ = _count_neighbors(self.n_neighbors, len(features), 1)

    def _weigh(self, queries: Floats) -> sparse.csr_array:
        distance = cdist(queries, self.features_)
        edge = _kth_smallest(distance, self.n_neighbors_)
        inside, tied = distance < edge, distance == edge
        places = self.n_neighbors_ - inside.sum(axis=1, keepdims=True)
        return sparse.csr_array(inside | (tied & (tied.cumsum(axis=1) <= places))) / self.n_neighbors_


class KernelWeights(Weighting):
    """Rows within `bandwidth` count by the `kernel` of their distance (equation 13).

    The default bandwidth gives a typical row about 2√N neighbours. A query with none gets the
    sample average, and a warning.

    Args:
        kernel: "naive", "epanechnikov" or "tricubic".
        bandwidth: The Euclidean distance beyond which a row does not count.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {"kernel": one_of(*KERNELS), "bandwidth": NONE | POSITIVE}

    def __init__(self, kernel: str = "epanechnikov", *, bandwidth: float | None = None) -> None:
        self.kernel = kernel
        self.bandwidth = bandwidth

    def _learn(self, features: Floats, demand: Floats) -> None:
        self.features_ = features.copy()
        self.bandwidth_ = self._choose_bandwidth(features)

    def _choose_bandwidth(self, features: Floats) -> float | Floats:
        return self.bandwidth or _typical_reach(features)

    def _weigh(self, queries: Floats) -> sparse.csr_array:
        weights = _apply_kernel(self.kernel, cdist(queries, self.features_) / self.bandwidth_)
        alone = ~weights.any(axis=1)
        if alone.any():
            warnings.warn(
                "Some queries have no training row within the bandwidth, and get the sample average. "
                "Scale the features, or raise the bandwidth.",
                stacklevel=2,
            )
            weights[alone] = 1
        return sparse.csr_array(weights / weights.sum(axis=1, keepdims=True))


class RecursiveKernelWeights(KernelWeights):
    """Training row i = 1, 2, ... has its own bandwidth, `bandwidth * i ** -decay` (equation 14).

    The default decay, 1 / (2d + 1) for d features, is within the range of the paper's theorem 7.
    By default the middle row gets the bandwidth that `KernelWeights` would choose.

    Args:
        kernel: "naive", "epanechnikov" or "tricubic".
        bandwidth: That of the first row.
        decay: How fast the bandwidth shrinks from row to row.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {**KernelWeights._rules, "decay": NONE | NOT_NEGATIVE}

    def __init__(
        self, kernel: str = "naive", *, bandwidth: float | None = None, decay: float | None = None
    ) -> None:
        super().__init__(kernel, bandwidth=bandwidth)
        self.decay = decay

    def _choose_bandwidth(self, features: Floats) -> Floats:
        decay = 1 / (2 * features.shape[1] + 1) if self.decay is None else self.decay
        shrinking = np.arange(1.0, len(features) + 1) ** -decay
        return shrinking * (self.bandwidth or _typical_reach(features) / shrinking[len(features) // 2])


class LoessWeights(Weighting):
    """The weights of a local linear fit (equation 15), cut off at zero if `nonnegative` (equation 16).

    The bandwidth is the distance to the `n_neighbors`-th nearest row, by default the 4√N-th.
    Where the neighbours determine no line through the query, the plain kernel weights are used.

    Args:
        kernel: "naive", "epanechnikov" or "tricubic".
        n_neighbors: How many rows the line is fitted to.
        nonnegative: Cut the weights off at zero, as all prescribers but the newsvendor need.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        "kernel": one_of(*KERNELS),
        "n_neighbors": NONE | COUNT,
        "nonnegative": FLAG,
    }

    def __init__(
        self, kernel: str = "tricubic", *, n_neighbors: int | None = None, nonnegative: bool = True
    ) -> None:
        self.kernel = kernel
        self.n_neighbors = n_neighbors
        self.nonnegative = nonnegative

    def _learn(self, features: Floats, demand: Floats) -> None:
        self.features_ = features.copy()
        self.n_neighbors_ = _count_neighbors(self.n_neighbors, len(features), 4)

    def _weigh(self, queries: Floats) -> sparse.csr_array:
        distance = cdist(queries, self.features_)
        edge = _kth_smallest(distance, self.n_neighbors_)
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = _apply_kernel(self.kernel, np.where(distance > 0, distance / edge, 0))
        # With discrete features every neighbour can lie on the edge, where the kernel is zero.
        on_edge = ~weights.any(axis=1)
        weights[on_edge] = distance[on_edge] <= edge[on_edge]
        for query, row in zip(queries, weights, strict=True):
            near = np.flatnonzero(row)
            row[near] = self._tilt(row[near], self.features_[near] - query)
        return sparse.csr_array(weights)

    def _tilt(self, closeness: Floats, offsets: Floats) -> Floats:
        # The sum in equation 15 is the fitted value when 1 is regressed on the offsets. Least
        # squares finds it without inverting a matrix that one-hot features make singular.
        root = np.sqrt(closeness)
        slope = np.linalg.lstsq(offsets * root[:, None], root)[0]
        tilted = closeness * (1 - offsets @ slope)
        if tilted.sum() <= 1e-9 * closeness.sum():
            tilted = closeness
        elif self.nonnegative:
            tilted = np.maximum(tilted, 0)
        return tilted / tilted.sum()


def _count_neighbors(asked: int | None, rows: int, per_root: int) -> int:
    if asked is not None and asked > rows:
        raise ValueError(f"n_neighbors is {asked}, but there are only n_samples={rows} rows. Lower it.")
    return asked or min(rows, math.ceil(per_root * math.sqrt(rows)))


def _kth_smallest(distance: Floats, k: int) -> Floats:
    return np.partition(distance, k - 1, axis=1)[:, [k - 1]]


def _apply_kernel(kernel: str, reach: Floats) -> Floats:
    weights = np.zeros_like(reach)
    near = reach <= 1
    weights[near] = KERNELS[kernel](reach[near])
    return weights


def _typical_reach(features: Floats) -> float:
    distance = cdist(features[:: math.ceil(len(features) / BANDWIDTH_PROBES)], features)
    reach = float(np.median(_kth_smallest(distance, _count_neighbors(None, len(features), 2))))
    # Where most rows have that many exact copies, reach as far as the copies and no farther.
    return reach or float(distance[distance > 0].min(initial=1.0)) / 2

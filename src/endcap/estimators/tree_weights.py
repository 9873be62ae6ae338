"""Weights from the leaves of regression trees (equations 17 and 18)."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import Tags, check_array, check_random_state

from endcap.distributions.forest import CHILD, END, FEATURE, FIRST, THRESHOLD, Forest, grow_tree
from endcap.estimators.parameters import COUNT, FLAG, NONE, SEED, SHARE, WHOLE, Rule, one_of
from endcap.estimators.weighting import Weighting
from endcap.numerics.arrays import Floats, Int32s
from endcap.numerics.threads import thread_map

SEEDS = 2**31 - 1


class _LeafWeights(Weighting):
    """A query's weight is shared equally among the training rows in its leaf."""

    forest_: Forest

    def _weigh(self, queries: Floats) -> sparse.csr_array:
        weights = self.forest_.weights(_as_trees_read(queries), len(self.demand_))
        weights.sort_indices()
        return weights

    def _widest_row(self) -> int:
        leaves = self.forest_.nodes[self.forest_.nodes[:, CHILD] < 0]
        return len(self.forest_.roots) * int((leaves[:, END] - leaves[:, FIRST]).max())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class TreeWeights(_LeafWeights):
    """The leaves of one CART tree (equation 17). By default a leaf holds at least √N rows.

    Args:
        min_samples_leaf: The fewest training rows in a leaf.
        max_depth: The most splits from root to leaf. By default there is no limit.
        random_state: The seed.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        "min_samples_leaf": NONE | COUNT,
        "max_depth": NONE | COUNT,
        "random_state": SEED,
    }

    def __init__(
        self, *, min_samples_leaf: int | None = None, max_depth: int | None = None, random_state: Any = 0
    ) -> None:
        self.min_samples_leaf = min_samples_leaf
        self.max_depth = max_depth
        self.random_state = random_state

    def _learn(self, features: Floats, demand: Floats) -> None:
        matrix = _as_trees_read(features)
        tree = grow_tree(
            matrix,
            demand,
            np.arange(len(matrix)),
            np.arange(matrix.shape[1]),
            check_random_state(self.random_state).randint(SEEDS),
            extra=False,
            min_samples_leaf=self.min_samples_leaf or int(np.sqrt(len(matrix))),
            max_depth=self.max_depth,
        )
        self.forest_ = Forest.of_nodes([tree], matrix)

    def _tops_of_leaves(self, others: Floats, low: float, high: float) -> list[float]:
        """The last feature's highest value, from `low` to `high`, in each leaf that `others` can reach."""
        nodes, query = self.forest_.nodes, _as_trees_read(others[None])[0]
        cuts = nodes.view(np.float32)[:, THRESHOLD]
        tops, waiting = [], [(0, high)]
        while waiting:
            node, top = waiting.pop()
            left = nodes[node, CHILD]
            feature, missing_goes_right = divmod(nodes[node, FEATURE], 2)
            if left < 0:
                tops.append(top)
            elif feature < len(query):
                right = missing_goes_right if np.isnan(query[feature]) else query[feature] > cuts[node]
                waiting.append((left + right, top))
            else:
                cut = float(cuts[node])
                if cut >= low:
                    waiting.append((left, min(top, cut)))
                if cut < top:
                    waiting.append((left + 1, top))
        return sorted(set(tops))


class ForestWeights(_LeafWeights):
    """The mean over the trees of a random forest (equation 18).

    The parameters are those of scikit-learn's `RandomForestRegressor`. Each tree is grown on a
    sample, and its leaves are then filled with all the training rows.

    Args:
        n_estimators: How many trees to grow.
        min_samples_leaf: The fewest training rows in a leaf.
        max_depth: The most splits from root to leaf. By default there is no limit.
        max_features: The features, or the share of them, that a split chooses from.
        bootstrap: Grow each tree on rows drawn with replacement.
        max_samples: The rows, or the share of them, that are drawn for a tree. By default as many as there
            are.
        n_jobs: How many threads to use.
        random_state: The seed.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        "n_estimators": COUNT,
        "min_samples_leaf": COUNT,
        "max_depth": NONE | COUNT,
        "max_features": NONE | COUNT | SHARE | one_of("sqrt", "log2"),
        "bootstrap": FLAG,
        "max_samples": NONE | COUNT | SHARE,
        "n_jobs": NONE | WHOLE,
        "random_state": SEED,
    }

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        min_samples_leaf: int = 10,
        max_depth: int | None = None,
        max_features: float | str | None = 1.0,
        bootstrap: bool = True,
        max_samples: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_depth = max_depth
        self.max_features = max_features
        self.bootstrap = bootstrap
        self.max_samples = max_samples
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _learn(self, features: Floats, demand: Floats) -> None:
        matrix, size = _as_trees_read(features), self._sample_size(len(features))

        def grow(seed: int) -> Int32s:
            return grow_tree(
                matrix,
                demand,
                np.random.default_rng(seed).choice(len(matrix), size, replace=self.bootstrap),
                np.arange(matrix.shape[1]),
                seed,
                extra=False,
                min_samples_leaf=self.min_samples_leaf,
                max_depth=self.max_depth,
                max_features=self.max_features,
            )

        seeds = check_random_state(self.random_state).randint(SEEDS, size=self.n_estimators).tolist()
        threads = self.n_jobs or 1
        self.forest_ = Forest.of_nodes(thread_map(grow, seeds, threads), matrix, threads=threads)

    def _sample_size(self, rows: int) -> int:
        if isinstance(self.max_samples, Integral):
            return min(rows, int(self.max_samples))
        return max(1, round(rows * (self.max_samples or 1)))


def _as_trees_read(features: Floats) -> NDArray[np.float32]:
    return check_array(features, dtype=np.float32, ensure_all_finite="allow-nan", ensure_min_features=0)

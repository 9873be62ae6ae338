"""LightGBM's trees as flat arrays, which are so small that it is quickest to try every split on every row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from endcap.numerics.arrays import Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Lanes,
    Vectors,
    is_known,
    read_rows,
    rows_from,
    single,
    vectors,
    where,
)

_LARGEST = float(np.finfo(np.float32).max)
_LEAF = -1


@dataclass(frozen=True)
class BoostedTrees:
    """Tree `t` has the nodes `offsets[t]:offsets[t + 1]`. A split follows its left side and its right one."""

    offsets: Ints
    column: Ints  # twice the feature, plus one if a missing value goes right; or _LEAF
    value: Singles  # a leaf's, or the largest that goes left

    @classmethod
    def of(cls, dumps: Sequence[dict[str, Any]]) -> "BoostedTrees":
        """All trees of what `Booster.dump_model` gave."""
        offsets, nodes = [0], list[tuple[int, float]]()
        for tree in (tree for dump in dumps for tree in dump["tree_info"]):
            _walk(tree["tree_structure"], nodes)
            offsets.append(len(nodes))
        column, exact = np.array(nodes).reshape(-1, 2).T
        # The data is 32-bit, so rounding a threshold down sends every value the same way.
        value = exact.clip(-_LARGEST, _LARGEST).astype(np.float32)
        value = np.where(value > exact, np.nextafter(value, -np.inf), value)
        return cls(np.array(offsets), column.astype(np.int64), value)

    @property
    def arrays(self) -> tuple[Ints, Ints, Singles]:
        """As `add_trees` takes them."""
        return (
            read_only(self.offsets, np.int64),
            read_only(self.column, np.int64),
            read_only(self.value, np.float32),
        )

    def total(self, X: Singles) -> Floats:
        """Each row's sum over the trees."""
        return _add_for_rows(self.arrays, read_only(X, np.float32)).astype(np.float64)


def _walk(node: dict[str, Any], nodes: list[tuple[int, float]]) -> None:
    if "leaf_value" in node:
        nodes.append((_LEAF, node["leaf_value"]))
        return
    _walk(node["left_child"], nodes)
    _walk(node["right_child"], nodes)
    # Where training met no missing value, LightGBM reads one as zero.
    missing_left = node["default_left"] if node["missing_type"] == "NaN" else node["threshold"] >= 0
    nodes.append((2 * node["split_feature"] + (not missing_left), node["threshold"]))


@kernel
def _add_for_rows(trees: tuple[Ints, Ints, Singles], X: Singles) -> Singles:
    out, features = np.empty(len(X), np.float32), vectors(X.shape[1])
    for first in range(0, len(X), LANES):
        row = rows_from(first, len(X))
        read_rows(X, row, features)
        out[row] = add_trees(trees, features)
    return out


@kernel
def add_trees(trees: tuple[Ints, Ints, Singles], features: Vectors) -> Lanes:
    (offsets, column, value), total = trees, single(0)
    filled, stack = vectors(2 * len(features)), vectors(64)
    for place in range(len(features)):
        for side, missing in enumerate((-np.inf, np.inf)):
            filled[2 * place + side] = where(is_known(features[place]), features[place], missing)
    for tree in range(len(offsets) - 1):
        depth, top = 0, single(0)
        for node in range(offsets[tree], offsets[tree + 1]):
            if column[node] == _LEAF:
                stack[depth], top, depth = top, single(value[node]), depth + 1
            else:
                top, depth = where(filled[column[node]] > value[node], top, stack[depth - 1]), depth - 1
        total += top
    return total

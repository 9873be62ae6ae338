"""LightGBM's trees as flat arrays, which are so small that it is quickest to try every split on every row.

Each split that sends a row right rules out the leaves on its left. The row ends in the first that remains,
as in the QuickScorer of Lucchese and others (2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.intrinsics import lowest_bit

Bits = NDArray[np.uint32]

_MOST_LEAVES, _EVERY_LEAF = 32, 2**32 - 1
_BLOCK = 256
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class BoostedTrees:
    """Tree `t` has the splits `offsets[t]:offsets[t + 1]`, and its leaves' `values` from left to right."""

    offsets: Ints
    column: Ints  # twice the feature, plus one if a missing value goes right
    threshold: Singles  # the largest value that goes left
    remaining: Bits  # the leaves that are not on its left
    values: Floats

    @classmethod
    def of(cls, dumps: Sequence[dict[str, Any]]) -> "BoostedTrees":
        """All trees of what `Booster.dump_model` gave."""
        roots = [tree["tree_structure"] for dump in dumps for tree in dump["tree_info"]]
        offsets, splits, values = [0], list[tuple[int, float, int]](), np.zeros((len(roots), _MOST_LEAVES))
        for root, own in zip(roots, values, strict=True):
            _walk(root, 0, splits, own)
            offsets.append(len(splits))
        column, exact, remaining = np.array(splits).reshape(-1, 3).T
        # The data is 32-bit, so rounding a threshold down sends every value the same way.
        threshold = exact.clip(-_LARGEST, _LARGEST).astype(np.float32)
        threshold = np.where(threshold > exact, np.nextafter(threshold, -np.inf), threshold)
        return cls(np.array(offsets), column.astype(np.int64), threshold, remaining.astype(np.uint32), values)

    def total(self, X: Singles) -> Floats:
        """Each row's sum over the trees."""
        splits, out = (self.offsets, self.column, self.threshold, self.remaining), np.zeros(len(X))
        scratch = np.zeros(2 * X.shape[1] * _BLOCK, dtype=np.float32), np.empty(_BLOCK, dtype=np.uint32)
        frozen = tuple(read_only(each, each.dtype) for each in splits)
        _add_trees(frozen, read_only(self.values, np.float64), read_only(X, np.float32), scratch, out)
        return out


def _walk(node: dict[str, Any], first: int, splits: list[tuple[int, float, int]], values: Floats) -> int:
    """Note the splits and the leaves under `node`, from leaf number `first`. Returns the next number."""
    if "leaf_value" in node:
        values[first] = node["leaf_value"]
        return first + 1
    middle = _walk(node["left_child"], first, splits, values)
    # Where training met no missing value, LightGBM reads one as zero.
    missing_left = node["default_left"] if node["missing_type"] == "NaN" else node["threshold"] >= 0
    column = 2 * node["split_feature"] + (not missing_left)
    splits.append((column, node["threshold"], _EVERY_LEAF - (2**middle - 2**first)))
    return _walk(node["right_child"], middle, splits, values)


@kernel
def _add_trees(
    splits: tuple[Any, ...], values: Floats, X: Singles, scratch: tuple[Singles, Bits], out: Floats
) -> None:
    (offsets, column, threshold, remaining), (columns, possible), block = splits, scratch, np.uint64(_BLOCK)
    for start in range(0, len(X), _BLOCK):
        rows = min(_BLOCK, len(X) - start)
        for feature in range(X.shape[1]):
            for row in range(rows):
                x, place = X[start + row, feature], np.uint64(2 * feature * _BLOCK + row)
                columns[place], columns[place + block] = (x, x) if x == x else (-np.inf, np.inf)
        for tree in range(len(values)):
            for at in range(block):
                possible[at] = _EVERY_LEAF
            for split in range(offsets[tree], offsets[tree + 1]):
                tested, cut, kept = np.uint64(column[split]) * block, threshold[split], remaining[split]
                for at in range(block):
                    possible[at] &= kept if columns[tested + at] > cut else np.uint32(_EVERY_LEAF)
            sums = out[start:]
            for row in range(rows):
                sums[row] += values[tree, np.uint64(lowest_bit(np.uint64(possible[row])))]

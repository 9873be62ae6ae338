"""scikit-learn's trees as flat arrays, with the training rows that each leaf holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from endcap.numerics.arrays import Int32s, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.imports import library
from endcap.numerics.threads import thread_map

# The columns of `Forest.nodes`. A branch holds (2 * feature + missing goes right, threshold's bits,
# left child), and its right child follows the left. A leaf holds (first member, end of members, -1).
FEATURE, THRESHOLD, CHILD = 0, 1, 2
FIRST, END = 0, 1
_BLOCK, _FIRST_LEVELS, _LATER_LEVELS = 256, 9, 4


@dataclass(frozen=True)
class Forest:
    """Trees and their leaves' rows. Plain arrays can be stored and mapped without running any code."""

    roots: Int32s
    nodes: Int32s
    members: Int32s

    @classmethod
    def fill(
        cls, trees: Sequence[Any], X: Singles, rows: Int32s | None = None, threads: int | None = 1
    ) -> "Forest":
        """Flatten fitted scikit-learn `trees`, and put the `rows` of `X` in their leaves, in that order."""
        return cls.of_nodes([flatten(tree) for tree in trees], X, rows, threads)

    @classmethod
    def of_nodes(
        cls, trees: Sequence[Int32s], X: Singles, rows: Int32s | None = None, threads: int | None = 1
    ) -> "Forest":
        """The same, for trees that are flat already."""
        X = read_only(X, np.float32)
        held = read_only(np.arange(len(X)) if rows is None else rows, np.int32)
        if len(trees) * len(held) >= 2**31:
            raise ValueError("Trees times training rows must stay under 2**31. Use fewer of either.")
        roots = np.cumsum([0, *map(len, trees)]).astype(np.int32)[:-1]
        nodes = np.concatenate(trees)
        members = np.empty(len(trees) * len(held), dtype=np.int32)
        frozen = read_only(nodes, np.int32)

        def fill_some(part: NDArray[np.int64]) -> None:
            leaves = _find_leaves(frozen, read_only(roots[part], np.int32), X, held)
            for tree, found in zip(part, leaves, strict=True):
                _fill_leaves(nodes[roots[tree] :][: len(trees[tree])], found, held, members, tree * len(held))

        thread_map(fill_some, np.array_split(np.arange(len(trees)), -(-len(trees) // 8)), threads)
        return cls(roots, nodes, members)

    def leaves(self, X: Singles, rows: Int32s | None = None) -> Int32s:
        """The node in which each row ends, counted from its tree's root, as (trees, rows)."""
        held = read_only(np.arange(len(X)) if rows is None else rows, np.int32)
        nodes, roots = read_only(self.nodes, np.int32), read_only(self.roots, np.int32)
        return _find_leaves(nodes, roots, read_only(X, np.float32), held)

    def weights(self, X: Singles, training_rows: int) -> sparse.csr_array:
        """Equation 18 as a sparse (queries, training rows) matrix. An empty leaf is passed over."""
        reached = (self.leaves(X) + self.roots[:, None]).T
        used, place = np.unique(reached, return_inverse=True)
        first, size = self.nodes[used, FIRST], self.nodes[used, END] - self.nodes[used, FIRST]
        starts = np.concatenate([[0], np.cumsum(size)])
        members = self.members[np.repeat(first - starts[:-1], size) + np.arange(starts[-1])]
        holds = sparse.csr_array((1 / np.repeat(size, size), members, starts), (len(used), training_rows))
        share = 1 / np.maximum((size[place.reshape(reached.shape)] > 0).sum(axis=1), 1)
        ends = np.arange(len(reached) + 1) * len(self.roots)
        visits = sparse.csr_array(
            (np.repeat(share, len(self.roots)), place.ravel(), ends), (len(reached), len(used))
        )
        return sparse.csr_array(visits @ holds)


def grow_tree(
    X: Singles,
    y: NDArray[Any],
    rows: NDArray[Any],
    columns: NDArray[Any],
    seed: int,
    *,
    extra: bool,
    missing_lowest: bool = False,
    **options: Any,
) -> Int32s:
    """A flat tree that scikit-learn grows on some rows and columns of `X`, with random cuts if `extra`.

    With `missing_lowest`, a missing value is one below all others, which a cut can part from them.
    That spares scikit-learn its slower path for missing values.
    """
    if len(columns) == 0:
        return np.array([[0, 0, -1]], dtype=np.int32)
    sample = _gather(read_only(X, np.float32), rows.astype(np.int64), columns.astype(np.int64))
    if missing_lowest:
        _sink_missing(sample.T)
    trees = library("sklearn.tree")
    with library("sklearn").config_context(skip_parameter_validation=True):
        learner = (trees.ExtraTreeRegressor if extra else trees.DecisionTreeRegressor)(
            random_state=seed, **options
        )
        return flatten(learner.fit(sample, y[rows], check_input=not missing_lowest), columns, missing_lowest)


def flatten(tree: Any, columns: NDArray[Any] | None = None, missing_lowest: bool = False) -> Int32s:
    """The nodes of a fitted scikit-learn tree. `columns` says which columns of the data it saw."""
    source = tree.tree_
    feature = source.feature if columns is None else columns[source.feature.clip(0)]
    return _flatten(
        np.ascontiguousarray(source.children_left),
        np.ascontiguousarray(source.children_right),
        np.ascontiguousarray(feature, np.int64),
        np.ascontiguousarray(source.threshold),
        source.missing_go_to_left | np.uint8(missing_lowest),
    )


def varying_columns(X: Singles, rows: Int32s) -> NDArray[np.int64]:
    """The columns on which `rows` differ, counting a missing value as one of its own."""
    return np.flatnonzero(_varies(read_only(X, np.float32), read_only(rows, np.int32)))


@kernel
def _flatten(
    left: NDArray[np.int64],
    right: NDArray[np.int64],
    feature: NDArray[np.int64],
    threshold: NDArray[np.float64],
    missing_left: NDArray[np.uint8],
) -> Int32s:
    nodes = np.zeros((len(left), 3), dtype=np.int32)
    cuts = nodes.view(np.float32)
    place = np.zeros(len(left), dtype=np.int64)
    free = 1
    for node in range(len(left)):
        at = place[node]
        if left[node] < 0:
            nodes[at, CHILD] = -1
            continue
        # The data is 32-bit, so rounding a threshold down sends every value the same way.
        cut = np.float32(threshold[node])
        cuts[at, THRESHOLD] = np.nextafter(cut, np.float32(-np.inf)) if cut > threshold[node] else cut
        nodes[at, FEATURE] = 2 * feature[node] + (missing_left[node] == 0)
        nodes[at, CHILD] = free
        place[left[node]], place[right[node]] = free, free + 1
        free += 2
    return nodes


@kernel
def _gather(X: Singles, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> Singles:
    out = np.empty((len(columns), len(rows)), dtype=np.float32).T  # a tree learner reads column by column
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = X[rows[i], columns[j]]
    return out


@kernel
def _sink_missing(columns: Singles) -> None:
    for column in columns:
        low, high = np.inf, -np.inf
        for value in column:
            if value == value:
                low, high = min(low, value), max(high, value)
        below = low - max((high - low) / 4, abs(low) / 1024, 1e-3) if low <= high else 0.0
        for i in range(len(column)):
            if column[i] != column[i]:
                column[i] = below


@kernel
def _varies(X: Singles, rows: Int32s) -> NDArray[np.bool_]:
    varies = np.zeros(X.shape[1], dtype=np.bool_)
    for start in range(0, len(rows), _BLOCK):
        for j in range(X.shape[1]):
            if not varies[j]:
                first = X[rows[0], j]
                for row in rows[start : start + _BLOCK]:
                    if X[row, j] != first and (X[row, j] == X[row, j] or first == first):
                        varies[j] = True
                        break
    return varies


@kernel
def _find_leaves(nodes: Int32s, roots: Int32s, X: Singles, rows: Int32s) -> Int32s:
    """Walk a block of rows down a tree together, a few levels at a time, then drop those that have arrived.

    The walk has no branch to mispredict and no store that must wait for its address, so loads overlap.
    """
    out = np.zeros((len(roots), len(rows)), dtype=np.int32)
    values, width = X.ravel(), np.uint64(X.shape[1])
    fields = nodes.ravel()
    cuts = fields.view(np.float32)
    walker = np.empty(_BLOCK, dtype=np.uint64)
    offset = np.empty(_BLOCK, dtype=np.uint64)
    place = np.empty(_BLOCK, dtype=np.int64)
    for start in range(0, len(rows), _BLOCK):
        for tree in range(len(roots)):
            root = np.int64(roots[tree])
            count, depth = min(_BLOCK, len(rows) - start), _FIRST_LEVELS
            for k in range(count):
                walker[k], offset[k], place[k] = start + k, np.uint64(rows[start + k]) * width, 0
            while count:
                for _ in range(depth):
                    for k in range(count):
                        node = 3 * (root + place[k])
                        left = np.int64(fields[np.uint64(node + CHILD)])
                        arrived = left >> 63
                        code = np.int64(fields[np.uint64(node + FEATURE)]) & ~arrived
                        x = values[offset[k] + np.uint64(code >> 1)]
                        right = np.int64(x > cuts[np.uint64(node + THRESHOLD)]) | (np.int64(x != x) & code)
                        place[k] = (place[k] & arrived) | ((left + right) & ~arrived)
                going = 0
                for k in range(count):
                    who, where, at = walker[k], offset[k], place[k]
                    out[tree, who] = at
                    to = np.uint64(going)
                    walker[to], offset[to], place[to] = who, where, at
                    going += fields[np.uint64(3 * (root + at) + CHILD)] >= 0
                count, depth = going, _LATER_LEVELS
    return out


@kernel
def _fill_leaves(nodes: Int32s, leaves: Int32s, rows: Int32s, members: Int32s, at: int) -> None:
    sizes = np.zeros(len(nodes), dtype=np.int32)
    for leaf in leaves:
        sizes[leaf] += 1
    for node in range(len(nodes)):
        if nodes[node, CHILD] < 0:
            nodes[node, FIRST] = nodes[node, END] = at
            at += sizes[node]
    for i in range(len(rows)):
        members[nodes[leaves[i], END]] = rows[i]
        nodes[leaves[i], END] += 1

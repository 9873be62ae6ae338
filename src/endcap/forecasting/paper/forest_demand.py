"""The kernel from leaves to demand: equations 18 and 24, with no queries-by-rows matrix."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from endcap.distributions.censoring import Outcomes, cut_thin_tail, write_curve
from endcap.distributions.curves import Curves
from endcap.distributions.forest import END, FIRST, Forest
from endcap.numerics.arrays import Floats, Int32s, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.intrinsics import lowest_bit, prefetch
from endcap.numerics.threads import chunks, thread_map

# numba compiles once for each length of a tuple, so the tuple of forests is padded to one length.
MOST_FORESTS = 13
_QUERIES = 1024
_AHEAD = 12
# Unsigned indices spare numba its check for negative ones.
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)


def forest_demand(
    forests: Sequence[tuple[Forest, Singles]],
    outcomes: Sequence[Outcomes],
    scale: Floats,
    first_row: int = 0,
    threads: int | None = 1,
    thin: float = 0.0,
    in_parts: bool = False,
) -> list[tuple[Curves, Floats]]:
    """Each query's demand curve and weighted mean, once for each of `outcomes`.

    The trees of all `forests` count as one forest. Each comes with the queries in the encoding that it
    was grown with. `outcomes` start at training row `first_row`. Rows that are not known yet must come
    last in their leaves, and count for nothing. `thin` is the share of weight for `cut_thin_tail`,
    and `in_parts` is as for `write_curve`.
    """
    if not 1 <= len(forests) <= MOST_FORESTS:
        raise ValueError(f"Give 1 to {MOST_FORESTS} forests.")
    members = [read_only(forest.members, np.int32) for forest, _ in forests]
    padded = (*members, *members[:1] * (MOST_FORESTS - len(members)))
    owner = np.repeat(np.arange(len(forests)), [len(forest.roots) for forest, _ in forests])
    # Like queries share leaves, so taking them together keeps those leaves in the cache.
    head, queries = forests[0]
    order = np.argsort(Forest(head.roots[:1], head.nodes, head.members).leaves(queries)[0], kind="stable")

    def weigh(part: slice) -> list[tuple[Curves, Floats]]:
        rows = order[part].astype(np.int32)
        spans = np.empty((len(rows), len(owner), 2), dtype=np.int32)
        tree = 0
        for forest, X in forests:
            nodes, roots = read_only(forest.nodes, np.int32), read_only(forest.roots, np.int32)
            _note_spans(nodes, roots, forest.leaves(X, rows), spans, tree)
            tree += len(roots)
        results = []
        scales = np.asarray(scale, dtype=np.float64)[rows]
        for each in outcomes:
            offsets, units, chance = each.room_for_steps(scales)
            mean = _weigh(
                spans,
                owner,
                padded,
                each.level,
                first_row,
                each.value,
                each.censored,
                thin,
                scales,
                offsets,
                units,
                chance,
                in_parts,
            )
            results.append((Curves(offsets, units[: offsets[-1]].copy(), chance[: offsets[-1]].copy()), mean))
        return results

    parts = thread_map(weigh, chunks(len(order), _QUERIES), threads)
    back = np.argsort(order)
    return [
        (
            Curves.join([part[i][0] for part in parts]).take(back),
            np.concatenate([np.empty(0), *(part[i][1] for part in parts)])[back],
        )
        for i in range(len(outcomes))
    ]


@kernel
def _note_spans(nodes: Int32s, roots: Int32s, leaves: Int32s, spans: Int32s, first_tree: int) -> None:
    for block in range(0, len(roots), 8):
        for query in range(leaves.shape[1]):
            for tree in range(block, min(block + 8, len(roots))):
                node = roots[tree] + leaves[tree, query]
                spans[query, first_tree + tree, 0] = nodes[node, FIRST]
                spans[query, first_tree + tree, 1] = nodes[node, END]


@kernel
def _weigh(
    spans: Int32s,
    owner: Ints,
    forests: tuple[Int32s, ...],
    level: Int32s,
    first_row: int,
    value: Floats,
    censored: NDArray[np.bool_],
    thin: float,
    scale: Floats,
    offsets: Ints,
    units: Ints,
    chance: Floats,
    in_parts: bool,
) -> Floats:
    total = np.zeros(len(value))
    # A byte marks each level that has weight. Read eight at a time, they give the order without a sort.
    marks = np.zeros(len(value) // 8 + 1, dtype=np.uint64)
    marked = marks.view(np.uint8)
    levels, weight, above = np.empty(len(value), dtype=np.int32), np.empty(len(value)), np.empty(len(value))
    mean = np.zeros(len(scale))
    for query in range(len(scale)):
        tree = 0
        while tree < len(owner):
            members, last = forests[owner[tree]], np.searchsorted(owner, owner[tree], side="right")
            for t in range(tree, min(tree + _AHEAD, last)):
                prefetch(members, np.int64(spans[query, t, 0]))
            for t in range(tree, last):
                if t + _AHEAD < last:
                    prefetch(members, np.int64(spans[query, t + _AHEAD, 0]))
                    prefetch(members, np.int64(spans[query, t + _AHEAD, 1]) - 1)
                first, end = np.int64(spans[query, t, 0]), np.int64(spans[query, t, 1])
                while end > first and level[np.uint64(members[np.uint64(end - 1)] - first_row)] < 0:
                    end -= 1
                share = 1.0 / (end - first)
                place, stop = np.uint64(first), np.uint64(end)
                # Four loads before any store: a load may have to wait for the stores before it.
                while place + _FOUR <= stop:
                    a = np.uint32(level[np.uint64(members[place] - first_row)])
                    b = np.uint32(level[np.uint64(members[place + _ONE] - first_row)])
                    c = np.uint32(level[np.uint64(members[place + _TWO] - first_row)])
                    d = np.uint32(level[np.uint64(members[place + _THREE] - first_row)])
                    total[a] += share
                    total[b] += share
                    total[c] += share
                    total[d] += share
                    marked[a] = marked[b] = marked[c] = marked[d] = 1
                    place += _FOUR
                while place < stop:
                    a = np.uint32(level[np.uint64(members[place] - first_row)])
                    total[a] += share
                    marked[a] = 1
                    place += _ONE
            tree = last
        count, mass, moment = 0, 0.0, 0.0
        for word in range(len(marks)):
            bits = marks[word]
            marks[word] = 0
            while bits:
                found = np.uint64(8 * word + (lowest_bit(bits) >> 3))
                bits &= bits - np.uint64(1)
                levels[count], weight[count] = found, total[found]
                mass += total[found]
                moment += total[found] * value[found]
                total[found] = 0.0
                count += 1
        mean[query] = scale[query] * moment / mass if count else 0.0
        count = cut_thin_tail(levels[:count], weight, censored, thin * mass)
        offsets[query + 1] = write_curve(
            levels[:count],
            weight[:count],
            value,
            censored,
            scale[query],
            above,
            units,
            chance,
            offsets[query],
            in_parts,
        )
    return mean
